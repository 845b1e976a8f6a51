"""`swellcast model`: the trained networks, and which of them serve."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.errors import SwellcastError
from forecasting.quantities import Variable
from swellcast.cli.arguments import NETWORKS, SitesOption
from swellcast.cli.audit import command_actor
from swellcast.cli.output import print_rows, say

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from db.models.networks import AnySlot
    from db.models.promotions import Decision

app = typer.Typer(help="List the trained networks, promote one, or roll one back.", no_args_is_help=True)


class _Served(StrEnum):
    """A site's network serves one variable, and a fleet's serves all."""

    HS = "hs"
    TE = "te"
    FLUX = "flux"
    ALL = "all"


_Key = Annotated[str, typer.Argument(metavar="SITE")]
_Variable = Annotated[_Served, typer.Argument(case_sensitive=False)]
_Kind = Annotated[str, typer.Argument(help=NETWORKS)]
_Reason = Annotated[str, typer.Option(help="Why, for the history.")]


@app.command("list")
def list_(
    sites: SitesOption = None,
    history: Annotated[bool, typer.Option("--history", help="The promotions and rollbacks instead.")] = False,
    fleet: Annotated[bool, typer.Option("--fleet", help="Only the fleet's networks.")] = False,
) -> None:
    """Print every version and its verdict as CSV."""
    import pandas as pd

    from db.connect import connect
    from db.models.faults import with_faults
    from db.models.promotions import list_networks, list_promotions
    from db.sites.registry import sites_in_service
    from forecasting.clock import iso

    with connect().connect() as connection:
        read, of = list_promotions if history else list_networks, sites_in_service(connection, sites)
        rows = read(connection, of, own=not fleet, fleet=fleet or not sites)
        rows = rows if history else with_faults(connection, rows)
    values = rows.astype(object).where(rows.notna(), None).itertuples(index=False)
    cells = ([iso(value) if isinstance(value, pd.Timestamp) else value for value in row] for row in values)
    print_rows([rows.columns, *cells])
    for row in [] if history else rows.dropna(subset="fault").to_dict("records"):
        name = f"Version {row['version']} of {row['site']} {row['variable']} {row['kind']}"
        say(f"{name} is the champion, but cannot serve. {row['fault']}")


@app.command()
def promote(
    key: _Key,
    variable: _Variable,
    kind: _Kind,
    version: Annotated[int, typer.Argument(min=1, max=2**31 - 1)],
    reason: _Reason = "",
) -> None:
    """Make a version the champion, whatever its verdict. The fleet's SITE VARIABLE is `fleet all`."""
    from db.connect import connect
    from db.models import promotions

    with connect().begin() as connection:
        slot = _slot(connection, key, variable, kind)
        promotions.promote(connection, slot, version, _decision(reason))
    say(f"Version {version} of {slot} serves from the next cycle.")


@app.command()
def rollback(
    key: _Key,
    variable: _Variable,
    kind: _Kind,
    to_none: Annotated[bool, typer.Option("--to-none", help="Leave no champion at all.")] = False,
    reason: _Reason = "",
) -> None:
    """Go back to the previous champion, or to none if there was none. The fleet's SITE VARIABLE is `fleet all`."""
    from db.connect import connect
    from db.models.networks import FleetSlot, Slot, fleet_of
    from db.models.promotions import last_promotion, roll_back

    with connect().begin() as connection:
        slot = _slot(connection, key, variable, kind)
        version = roll_back(connection, slot, _decision(reason), to_none=to_none)
        shared = FleetSlot(fleet_of(slot.site), kind) if isinstance(slot, Slot) and not version else None
        takes_over = shared and last_promotion(connection, shared)[1]
    say(f"{f'Version {version}' if version else 'No version'} of {slot} serves from the next cycle.")
    if takes_over:
        say(f"The champion of {shared} serves in its place.")


def _slot(connection: "Connection", key: str, variable: _Served, kind: str) -> "AnySlot":
    from db.models.networks import REAL_FLEET, SIMULATED_FLEET, FleetSlot, Slot, fleet_of
    from db.sites.registry import get_site, list_sites
    from forecasting.models.network_kinds import default_settings

    default_settings(kind)
    if variable != _Served.ALL:
        return Slot(get_site(connection, key), Variable(variable), kind)
    if key not in (REAL_FLEET, SIMULATED_FLEET):
        raise SwellcastError(f"only a fleet's network serves all variables: give `{REAL_FLEET} all`, or one variable")
    only_simulated = {fleet_of(site) for site in list_sites(connection)} == {SIMULATED_FLEET}
    return FleetSlot(SIMULATED_FLEET if only_simulated else key, kind)


def _decision(reason: str) -> "Decision":
    from db.models.promotions import Decision
    from forecasting.clock import utc_now

    return Decision(command_actor(), reason, utc_now())

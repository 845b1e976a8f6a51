"""`swellcast cycle`: one forecast cycle by hand, with no need of Prefect."""

import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.arguments import SitesOption
from swellcast.cli.output import say, say_attribution, showing_log

if TYPE_CHECKING:
    from swellcast.cli.settings import Settings

app = typer.Typer()
_SITES_AT_ONCE = 50
_NAMED = 10


@app.command()
def cycle(
    as_of: Annotated[str | None, typer.Option(metavar="TIME", help="A past issue time to forecast from.")] = None,
    known_at: Annotated[str | None, typer.Option(metavar="TIME|now", help="Use the inputs available by then.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Add a revision where the issue exists.")] = False,
    sites: SitesOption = None,
    fetch: Annotated[bool, typer.Option(help="Read the live feeds first.")] = True,
) -> None:
    """Publish the forecast that is due, and print it as CSV."""
    from flows.forecasts.cycle import run_cycle
    from swellcast.cli.settings import load_settings

    settings = load_settings()
    with showing_log():
        result = run_cycle(settings, as_of=as_of, known_at=known_at, rerun=rerun, sites=sites, fetch=fetch)
    if not result.outcomes:
        raise SwellcastError("there is no site yet; add one with `swellcast site add` or `swellcast import`")
    say(result.summary() + ("; --rerun adds a revision" if "already issued" in result.outcomes.values() else ""))
    print_issue(list(result.outcomes), result.issue_time, settings)
    result.raise_for_failures()


def print_issue(keys: list[str], issue_time: datetime, settings: "Settings") -> None:
    from db.connect import connect
    from db.forecasts.waves import read_issue
    from db.sites.registry import list_sites
    from forecasting.products.trading.file_formats import csv_bytes

    uninformed: list[str] = []
    with connect(settings).connect() as connection:
        say_attribution(all(site.simulated for site in list_sites(connection) if site.key in keys))
        for start in range(0, len(keys), _SITES_AT_ONCE):
            rows = read_issue(connection, keys[start : start + _SITES_AT_ONCE], issue_time)
            sys.stdout.write(csv_bytes(rows, header=start == 0).decode())
            uninformed += list(rows["site"][(rows["variable"] == "hs") & (rows["status"] == "climatology")].unique())
    if uninformed:
        names = ", ".join(uninformed[:_NAMED]) + (" and others" if len(uninformed) > _NAMED else "")
        say(
            f"warning: the forecast for {names} is climatology, which uses no recent report or wave-model run. "
            "`swellcast status` shows how old the inputs are, and --as-of forecasts from a past time."
        )

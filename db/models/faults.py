"""Why a network was left out of forecasts, as the cycles found it. Free of torch."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from db.models.promotions import ALL_VARIABLES, list_networks
from db.schema import network_faults, networks, sites
from db.sites.registry import Site

_MOST_CHARACTERS = 600


@dataclass(frozen=True)
class Fault:
    """`reason` ends with what to do. `known_at` is that of the last cycle that met it."""

    reason: str
    known_at: datetime


def record_fault(connection: Connection, network_id: int, fault: Fault) -> None:
    reason = "".join(filter(str.isprintable, " ".join(fault.reason.split())))[:_MOST_CHARACTERS]
    values = {"reason": reason, "known_at": fault.known_at}
    new = insert(network_faults).values(network_id=network_id, **values)
    is_newer = network_faults.c.known_at <= fault.known_at
    connection.execute(new.on_conflict_do_update(index_elements=["network_id"], set_=values, where=is_newer))


def clear_fault(connection: Connection, network_id: int, known_at: datetime) -> None:
    """Only an earlier cycle's: a fleet's network may serve one batch of sites and fail another."""
    rows = network_faults.c
    connection.execute(delete(network_faults).where(rows.network_id == network_id, rows.known_at < known_at))


def faulty(connection: Connection, ids: Sequence[int]) -> set[int]:
    return set(connection.scalars(select(network_faults.c.network_id).where(network_faults.c.network_id.in_(ids))))


def with_faults(connection: Connection, listed: pd.DataFrame) -> pd.DataFrame:
    """A frame of `list_networks` with `fault` and `fault_at`, which only a champion that cannot serve has."""
    names = func.coalesce(sites.c.key, networks.c.fleet), func.coalesce(networks.c.variable, ALL_VARIABLES)
    query = select(*names, *networks.c["kind", "version"], *network_faults.c["reason", "known_at"])
    query = query.select_from(network_faults.join(networks).outerjoin(sites))
    found = {(*row[:4], True): Fault(*row[4:]) for row in connection.execute(query)}
    keys = listed[["site", "variable", "kind", "version", "champion"]].itertuples(index=False, name=None)
    faults = [found.get(key) for key in keys]
    times = pd.to_datetime(pd.Series([each and each.known_at for each in faults], listed.index, object), utc=True)
    return listed.assign(fault=[each and each.reason for each in faults], fault_at=times)


def failing_champions(connection: Connection, of: Sequence[Site]) -> pd.DataFrame:
    """As `with_faults`, for the champions of these sites and their fleets that cannot serve."""
    # Listing every version of every site would be slow, so only the owners of a fault are asked for.
    owners = set(connection.scalars(select(networks.c.site_id).join(network_faults)))
    if not owners:
        return pd.DataFrame(columns=["site", "variable", "kind", "version", "fault", "fault_at"])
    fleets = {site.simulated: site for site in of}.values()
    concerned = [site for site in of if site.id in owners or site in fleets]
    return with_faults(connection, list_networks(connection, concerned, fleet=True)).dropna(subset="fault")

"""Storing the reports that a site's owner sends, and what became of each."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd
from sqlalchemy import Connection, update

from db import schema
from db.inputs.arrival import Origin
from db.inputs.feed_polls import record_poll
from db.inputs.ingest_reports import store_reports
from db.inputs.rows import latest_rows
from db.locks import Lock, lock
from db.sites.registry import PUSH, Site, get_site
from forecasting.clock import iso
from forecasting.errors import SwellcastError


class SiteTakesNoPushError(SwellcastError):
    """A site that is retired, is simulated, has a live feed for its buoy or has no farm for its meter."""


@dataclass(frozen=True)
class Pushed:
    """Each report is taken, unchanged or refused. `flags` are of the first two kinds. `hours` counts changed hours."""

    arrived_at: pd.Timestamp
    taken: int
    unchanged: int
    flags: list[tuple[pd.Timestamp, str]]
    refusals: list[str]
    hours: int


def check_takes_measurements(site: Site) -> None:
    if not site.active:
        raise SiteTakesNoPushError(f"{site.key} is retired; an admin can put it back in service")
    if site.simulated:
        raise SiteTakesNoPushError(f"{site.key} is simulated, and measurements are never mixed with simulated data")


def check_takes_pushes(site: Site) -> None:
    check_takes_measurements(site)
    if site.source not in (None, PUSH):
        raise SiteTakesNoPushError(f"{site.key} has a live feed; a second buoy needs a site of its own")


def store_push(connection: Connection, site: Site, reports: pd.DataFrame, clock: Callable[[], pd.Timestamp]) -> Pushed:
    """A site without a source becomes a pushed one. A push with nothing to store does not count as news of the buoy."""
    lock(connection, Lock.INPUTS, [site.id])
    # Read under the lock, so that revisions are in the order of their times.
    site, now = get_site(connection, site.key), clock()
    check_takes_pushes(site)
    future = reports["time"] > now
    refusals = [f"{iso(time)} is in the future; check the clock and the zone" for time in reports["time"][future]]
    reports = reports[~future].reset_index(drop=True)
    if reports.empty:
        return Pushed(now, 0, 0, [], refusals, 0)
    if site.source is None:
        connection.execute(update(schema.sites).filter_by(id=site.id, source=None).values(source=PUSH))
        site = get_site(connection, site.key)
        check_takes_pushes(site)

    span = reports["time"].min() - timedelta(seconds=1), reports["time"].max()
    before = latest_rows(connection, schema.reports, site, *span)
    stored = store_reports(connection, site, reports, Origin.PUSH, now)
    record_poll(connection, [site], PUSH, now)
    after = latest_rows(connection, schema.reports, site, *span) if stored.reports else before

    after = after.assign(changed=after["revision"] != before["revision"].reindex(after.index))
    rows = after.reindex(pd.DatetimeIndex(reports["time"]))
    taken = int(rows["changed"].eq(True).sum())
    flags = rows["flag"].fillna("")
    flagged = list(zip(flags.index[flags != ""], flags[flags != ""], strict=True))
    return Pushed(now, taken, len(reports) - taken, flagged, refusals, stored.hours)

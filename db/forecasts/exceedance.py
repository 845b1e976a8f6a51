"""Published forecasts as chances of a threshold, and the default thresholds."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, select, true
from sqlalchemy.dialects.postgresql import insert

from db.forecasts.power import latest_power
from db.forecasts.waves import latest_forecast
from db.inputs.known import read_observations
from db.power.farms import get_farm
from db.power.output import read_output
from db.power.portfolios import Portfolio, Target
from db.schema import site_thresholds
from db.schema import sites as site_table
from db.sites.registry import Site
from forecasting.clock import CYCLE_DELAY, LEADS_H
from forecasting.errors import SwellcastError
from forecasting.products.exceedance.outlook import DEFAULT_LEVEL, Outlook, checked_quantity
from forecasting.products.trading.request import Quantity
from forecasting.quantities import Variable

_REFRESH_AFTER = timedelta(days=1)
# Each reads a site's whole record, and a percentile of years moves slowly.
_REFRESHES_A_CYCLE = 25


def check_target(connection: Connection, target: Target, variable: str | None) -> Quantity:
    """Refuses a variable that the target cannot have. None is a site's Hs, or a portfolio's power."""
    quantity = checked_quantity(variable or (Quantity.HS if isinstance(target, Site) else Quantity.POWER))
    if isinstance(target, Portfolio) and quantity != Quantity.POWER:
        raise SwellcastError(f"{target.key} is a portfolio, which has power but no {quantity}")
    if isinstance(target, Site) and quantity == Quantity.POWER:
        get_farm(connection, target)
    return quantity


def latest_outlook(
    connection: Connection, target: Target, variable: str, *, published_by: datetime | None = None
) -> Outlook | None:
    if isinstance(target, Site) and variable != Quantity.POWER:
        sea = latest_forecast(connection, target, Variable(variable), published_by=published_by)
        if sea is None:
            return None
        leads = sea.quantiles["lead_h"].to_numpy()
        return Outlook(sea.issue_time, sea.revision, sea.status, leads, sea.distribution, sea.neighbours, sea.guidance)
    power = latest_power(connection, target, published_by=published_by)
    if power is None:
        return None
    return Outlook(
        power.issue_time, power.revision, power.status, LEADS_H, power.paths, power.neighbours, power.guidance
    )


def default_threshold(connection: Connection, target: Target, variable: str, issue_time: datetime) -> float:
    """The 95th percentile of what was known at an issue. For power, of meters, or else of today's matrices."""
    if isinstance(target, Site) and variable != Quantity.POWER:
        threshold = default_thresholds(connection, [target], Variable(variable), issue_time)[target.id]
    else:
        sites = [target] if isinstance(target, Site) else target.sites
        farms = {site.key: get_farm(connection, site) for site in sites}
        hours, output = read_output(connection, sites, None, issue_time, issue_time + CYCLE_DELAY)
        threshold = _percentile(pd.Series(output.hourly(farms, hours)).dropna())
    if not threshold:
        raise SwellcastError(f"{target.key} has no record of {variable} to take a default threshold from; name one")
    return threshold


def default_thresholds(
    connection: Connection, sites: Sequence[Site], variable: Variable, issue_time: datetime
) -> dict[int, float | None]:
    """By site id, in one query: the newest that a cycle stored by that issue. Where none did, it is worked out."""
    stored = _stored(connection, sites, issue_time)
    return {
        site.id: getattr(stored[site.id], variable)
        if site.id in stored
        else _percentiles(connection, site, issue_time)[variable]
        for site in sites
    }


def refresh_thresholds(connection: Connection, sites: Sequence[Site], issue_time: datetime) -> None:
    """For the sites that are new or whose history changed, and for some of those that waited longest."""
    stored = _stored(connection, sites, issue_time)
    current = {
        site.id for site in sites if site.id in stored and stored[site.id].history_version == site.history_version
    }
    aged = [site for site in sites if site.id in current and issue_time - stored[site.id].issue_time >= _REFRESH_AFTER]
    aged.sort(key=lambda site: stored[site.id].issue_time)
    due = [site for site in sites if site.id not in current] + aged[:_REFRESHES_A_CYCLE]
    for site in sorted(due, key=lambda site: site.id):
        values = {"history_version": site.history_version, **_percentiles(connection, site, issue_time)}
        row = insert(site_thresholds).values(site_id=site.id, issue_time=issue_time, **values)
        connection.execute(row.on_conflict_do_update(index_elements=["site_id", "issue_time"], set_=values))


def _stored(connection: Connection, sites: Sequence[Site], issue_time: datetime) -> dict[int, Row]:
    table = site_thresholds
    by_then = select(table).where(table.c.site_id == site_table.c.id, table.c.issue_time <= issue_time)
    newest = by_then.order_by(table.c.issue_time.desc()).limit(1).lateral()
    query = select(newest).join_from(site_table, newest, true()).where(site_table.c.id.in_([s.id for s in sites]))
    return {row.site_id: row for row in connection.execute(query)}


def _percentiles(connection: Connection, site: Site, issue_time: datetime) -> dict[str, float | None]:
    history = read_observations(connection, [site], until=issue_time, known_at=issue_time + CYCLE_DELAY)
    return {variable.value: _percentile(history[variable].dropna()) for variable in Variable}


def _percentile(values: pd.Series) -> float | None:
    return float(np.quantile(values, DEFAULT_LEVEL)) if len(values) else None

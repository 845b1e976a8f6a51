"""What farms gave in the past: what the meter read, or without one what the matrix makes of the measured sea."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from db.bulk import read_frame
from db.inputs.known import read_observations
from db.inputs.meters import read_metered
from db.power.plans import plans_known_at
from db.schema import meter_readings
from db.schema import sites as site_table
from db.sites.registry import Site
from forecasting.clock import Hours, to_hour, to_hours, to_time
from forecasting.distribution import Floats
from forecasting.products.periods import HOURS_AHEAD, Periods
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import MAX_RESTART_DELAY_H, Farm
from forecasting.sources.meters.checks import MAX_REGISTER_STEP
from forecasting.verification.metered_periods import period_means

# A storm this long before an hour may still hold the farm shut down in it.
_LEAD_IN_H = 2 * MAX_RESTART_DELAY_H

Farms = Mapping[str, Farm]


class OutputSource(StrEnum):
    METER = "meter"
    COMPUTED = "computed_from_measured_waves"
    BOTH = "meter_and_computed"


@dataclass(frozen=True)
class PastOutput:
    """Everything is by site key, and the series run from `first_hour`. A total is NaN where any farm's part is.

    Over a span that reaches a farm's first reading or lies after it, only the meter counts: a gap stays a gap.
    """

    first_hour: int
    sea: Mapping[str, Floats]
    meters: Mapping[str, Floats]
    first_readings: Mapping[str, datetime]
    plans: Mapping[str, list[Plan]]
    readings: Mapping[str, pd.DataFrame]

    def metered(self, keys: Collection[str], hours: Hours) -> list[str]:
        end = to_time(hours[-1])
        return [key for key in keys if key in self.first_readings and self.first_readings[key] <= end]

    def source(self, keys: Collection[str], hours: Hours) -> OutputSource:
        count = len(self.metered(keys, hours))
        return OutputSource.COMPUTED if not count else OutputSource.METER if count == len(keys) else OutputSource.BOTH

    def hourly(self, farms: Farms, hours: Hours) -> Floats:
        """The total MW in consecutive `hours`."""
        metered = self.metered(farms, hours)
        read = sum(self.meters[key][hours - self.first_hour] for key in metered)
        return read + self.by_matrix(_without(farms, metered), hours)

    def by_period(self, farms: Farms, issue_time: datetime, periods: Periods) -> Floats:
        """The total MW in periods of an issue's horizon. Any but whole hours need `read_output` with `readings`."""
        hours = to_hour(issue_time) + HOURS_AHEAD
        if are_whole_hours(periods):
            return periods.means(self.hourly(farms, hours), issue_time)
        metered = self.metered(farms, hours)
        read = sum(period_means(self.readings[key], periods.starts, periods.ends) for key in metered)
        return read + periods.means(self.by_matrix(_without(farms, metered), hours), issue_time)

    def by_matrix(self, farms: Farms, hours: Hours) -> Floats:
        """As `hourly`, if no farm had a meter."""
        if not set(farms) <= set(self.sea):
            return np.full(len(hours), np.nan)
        total, span = np.zeros(len(hours)), np.arange(hours[0] - _LEAD_IN_H, hours[-1] + 1)
        for key, farm in farms.items():
            hs, te = self.sea[key][:, span - self.first_hour]
            total += farm.output_mw(hs, te, span, self.plans[key])[_LEAD_IN_H:]
        return total


def read_output(
    connection: Connection,
    sites: Sequence[Site],
    since: datetime | None,
    until: datetime,
    known_at: datetime | None = None,
    *,
    readings: bool = False,
) -> tuple[Hours, PastOutput]:
    """The hours that end from `since`, or from the start of the records, to `until`, and what was known of them."""
    keys = [site.key for site in sites]
    sea = read_observations(connection, sites, since and since - timedelta(hours=_LEAD_IN_H), until, known_at)
    metered = read_metered(connection, sites, since, until, known_at)
    last = to_hour(until)
    first = to_hour(since) if since else min(to_hours(rows["time"]).min(initial=last) for rows in (sea, metered))
    hours, start = np.arange(first - _LEAD_IN_H, last + 1), to_time(first - 1)
    waves = np.stack([by_site_and_hour(sea, name, keys, hours) for name in ("hs", "te")], axis=1)
    plans = plans_known_at(connection, sites, known_at, start, until)
    firsts = _first_readings(connection, sites, known_at)
    fine = [site for site in sites if readings and site.key in firsts]
    return hours[_LEAD_IN_H:], PastOutput(
        int(hours[0]),
        dict(zip(keys, waves, strict=True)),
        dict(zip(keys, by_site_and_hour(metered, "mw", keys, hours), strict=True)),
        firsts,
        {site.key: plans[site.id] for site in sites},
        {site.key: _readings(connection, site, start, until, known_at) for site in fine},
    )


def are_whole_hours(periods: Periods) -> bool:
    return bool(((periods.length_h == 1) & (periods.start_min % 60 == 0)).all())


def by_site_and_hour(rows: pd.DataFrame, column: str, keys: Sequence[str], hours: Hours) -> Floats:
    """`rows` have a `site` among `keys` and a `time` among the consecutive `hours`. The rest is NaN."""
    values = np.full((len(keys), len(hours)), np.nan)
    values[pd.Index(keys).get_indexer(pd.Index(rows["site"])), to_hours(rows["time"]) - hours[0]] = rows[column]
    return values


def _without(farms: Farms, keys: Collection[str]) -> Farms:
    return {key: farm for key, farm in farms.items() if key not in keys}


def _known_at(time: datetime | None) -> list[ColumnElement[bool]]:
    return [] if time is None else [meter_readings.c.available_at <= time]


def _first_readings(connection: Connection, sites: Sequence[Site], known_at: datetime | None) -> dict[str, datetime]:
    first = select(func.min(meter_readings.c.time)).where(meter_readings.c.site_id == site_table.c.id)
    query = select(site_table.c.key, first.where(*_known_at(known_at)).scalar_subquery())
    rows = connection.execute(query.where(site_table.c.id.in_([site.id for site in sites])))
    return {key: time for key, time in rows if time}


def _readings(
    connection: Connection, site: Site, since: datetime, until: datetime, known_at: datetime | None
) -> pd.DataFrame:
    rows = meter_readings.c
    query = select(rows.start, rows.time.label("end"), rows.mw, rows.flag).ext(distinct_on(rows.time))
    query = query.where(rows.site_id == site.id, rows.time.between(since, until + MAX_REGISTER_STEP))
    return read_frame(connection, query.where(*_known_at(known_at)).order_by(rows.time, rows.revision.desc()))

"""What the verification reads: the forecasts that users had first, and which days need scoring."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select, text
from sqlalchemy.dialects.postgresql import distinct_on

from db.bulk import read_frame
from db.inputs.known import read_guidance, read_observations
from db.schema import forecasts, power_forecasts
from db.sites.registry import Site
from forecasting.clock import CYCLE_DELAY, CYCLE_H, HORIZON_H
from forecasting.distribution import QUANTILE_COLUMNS
from forecasting.known import Known
from forecasting.products.power.paths import PowerPaths

# An issue that is not out when the next one is due has been missed, whatever is stored for it later.
MISSED_AFTER = timedelta(hours=CYCLE_H) + CYCLE_DELAY

_IN_TIME = forecasts.c.published_at - forecasts.c.issue_time < MISSED_AFTER
_LEAD_LAYOUT = np.dtype([("id", ">i8"), ("lead_h", ">i2"), ("quantiles", ">f4", len(QUANTILE_COLUMNS))])
_PACKED_QUANTILES = " || ".join(f"float4send({name})" for name in QUANTILE_COLUMNS)
_QUANTILES = text(f"""
    SELECT string_agg(int8send(forecast_id) || int2send(lead_h) || {_PACKED_QUANTILES}, '')
    FROM forecast_quantiles WHERE issue_time = :issue_time AND forecast_id = ANY(:ids)""")

# A fingerprint is the day's age in half hours, which stops once its last lead has passed, and the counts of its
# observations, forecasts and any metered hours, which are only ever added. OFFSET 0 keeps settled days from being
# counted at all.
_STALE_DAYS = text(f"""
    SELECT day, sites.id, created_at, found.fingerprint
    FROM sites
    CROSS JOIN LATERAL (
        SELECT CAST(midnight AS date) AS day, midnight AT TIME ZONE 'UTC' AS start
        FROM generate_series(
            greatest(date_trunc('day', created_at AT TIME ZONE 'UTC' - :missed_after), CAST(:first AS timestamp)),
            CAST(:last AS timestamp), interval '1 day'
        ) AS midnight
    ) AS days
    LEFT JOIN (SELECT site_id, day AS done_day, fingerprint FROM verification_days) AS done
        ON site_id = sites.id AND done_day = day
    CROSS JOIN LATERAL (
        SELECT concat_ws(' ',
            floor(date_part('epoch', least(:now - start, interval '{24 + HORIZON_H} hours')) / 1800),
            (SELECT count(*) FROM observations WHERE site_id = sites.id
             AND time > start AND time < start + interval '{24 + HORIZON_H} hours'),
            (SELECT count(*) FROM forecasts WHERE site_id = sites.id
             AND issue_time >= start AND issue_time < start + interval '24 hours'),
            (SELECT nullif(count(*), 0) FROM metered_hours WHERE site_id = sites.id
             AND time > start AND time < start + interval '{24 + HORIZON_H} hours')
        ) AS fingerprint
        WHERE done.fingerprint IS NULL OR day >= :recheck_from
           OR split_part(done.fingerprint, ' ', 1) <> '{2 * (24 + HORIZON_H)}'
        OFFSET 0
    ) AS found
    WHERE sites.id = ANY(:ids) AND found.fingerprint IS DISTINCT FROM done.fingerprint
    ORDER BY day, sites.id""")


@dataclass(frozen=True)
class StaleDay:
    day: date
    site_id: int
    site_added: datetime
    fingerprint: str


def stale_days(
    connection: Connection, sites: Sequence[Site], first: date | None, last: date, recheck_from: date, now: datetime
) -> list[StaleDay]:
    """Days never scored or scored before their last lead had passed, and from `recheck_from` on those with new rows."""
    span = {"first": first, "last": last, "recheck_from": recheck_from, "now": now, "missed_after": MISSED_AFTER}
    return [StaleDay(*row) for row in connection.execute(_STALE_DAYS, {"ids": [site.id for site in sites], **span})]


def first_issued(connection: Connection, sites: Sequence[Site], since: datetime, before: datetime) -> pd.DataFrame:
    """The headers of each issue's first revision, members included, if it came out in time."""
    names = ("id", "site_id", "issue_time", "variable", "model", "published", "revision", "known_at", "published_at")
    query = select(*forecasts.c[names]).where(
        forecasts.c.site_id.in_([site.id for site in sites]),
        forecasts.c.issue_time >= since,
        forecasts.c.issue_time < before,
        _IN_TIME,
    )
    headers = read_frame(connection, query)
    first = headers.groupby(["site_id", "issue_time", "variable"])["revision"].transform("min")
    return headers[headers["revision"] == first]


def first_issued_power(
    connection: Connection, sites: Sequence[Site], issue_time: datetime
) -> list[tuple[int, datetime, PowerPaths]]:
    """The site's id, time of publication and paths of each first revision that came out in time."""
    power = power_forecasts.c
    query = select(*power["site_id", "published_at", "paths", "capacity_mw"]).where(
        power.site_id.in_([site.id for site in sites]),
        power.issue_time == issue_time,
        power.published_at < issue_time + MISSED_AFTER,
    )
    rows = connection.execute(query.ext(distinct_on(power.site_id)).order_by(power.site_id, power.revision))
    return [(row.site_id, row.published_at, PowerPaths.from_bytes(row.paths, row.capacity_mw)) for row in rows]


def first_issue_since(connection: Connection, site: Site, since: datetime) -> tuple[datetime, datetime]:
    """Its issue time and known-at time. There must be one."""
    query = select(*forecasts.c["issue_time", "known_at"]).filter_by(site_id=site.id)
    query = query.where(forecasts.c.issue_time >= since, _IN_TIME).order_by(*forecasts.c["issue_time", "revision"])
    issue_time, known_at = connection.execute(query.limit(1)).one()
    return issue_time, known_at


def load_by_source(
    connection: Connection, sites: Sequence[Site], until: datetime, known_at: datetime, since: datetime | None = None
) -> dict[str, Known]:
    """For each wave model, what `load_known` would give if it were the only one."""
    hourly, runs = (read(connection, sites, since, until, known_at) for read in (read_observations, read_guidance))
    keys = [site.key for site in sites]
    return {str(name): Known.from_frames(keys, hourly, own, until) for name, own in runs.groupby("source")}


def read_quantiles(connection: Connection, ids: Sequence[int], issue_time: datetime) -> np.ndarray:
    """Records of `id`, `lead_h` and `quantiles`."""
    packed = connection.scalar(_QUANTILES, {"ids": list(ids), "issue_time": issue_time})
    return np.frombuffer(packed or b"", dtype=_LEAD_LAYOUT)

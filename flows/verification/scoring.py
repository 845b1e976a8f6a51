"""The nightly verification, as a plain function: score what was issued, and count what was not."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import pandas as pd
from sqlalchemy import Engine

from db.connect import DatabaseUnavailableError, connect
from db.sites.registry import Site, sites_in_service
from db.verification.inputs import MISSED_AFTER, StaleDay, first_issued, stale_days
from db.verification.scores import SiteDay, store_day
from flows.settings import FlowSettings
from flows.verification.baselines import Baselines
from flows.verification.hindcasts import make_lacking_hindcasts
from flows.verification.power import score_power
from flows.verification.waves import score_waves
from forecasting.clock import CYCLE_DELAY, CYCLE_GRACE, CYCLE_H, HORIZON_H, Clock, utc_now
from forecasting.errors import SwellcastError

log = logging.getLogger(__name__)

LATE_AFTER = CYCLE_DELAY + CYCLE_GRACE
# A buoy's live feed reaches 45 days back, so a report can change for that long.
_RECHECKED = timedelta(days=45, hours=24 + HORIZON_H)
_DAY = timedelta(days=1)


@dataclass
class VerificationResult:
    site_days: int = 0
    failed: list[str] = field(default_factory=list)

    def summary(self) -> str:
        return f"Verification: {self.site_days} site-days scored"

    def raise_for_failures(self) -> None:
        if self.failed:
            raise SwellcastError(f"{', '.join(self.failed)} could not be verified; the log says why")


def run_verification(
    settings: FlowSettings,
    *,
    sites: Sequence[str] | None = None,
    first: date | None = None,
    last: date | None = None,
    clock: Clock = utc_now,
) -> VerificationResult:
    """Score the issue days that are new or have new outcomes. Old days are checked only if `first` reaches them.

    New sites then get their hindcast.
    """
    if first and last and first > last:
        raise SwellcastError(f"the period would start on {first}, after its end on {last}")
    engine, now, result = connect(settings), clock(), VerificationResult()
    if settings.retention_days:
        # Older forecasts may have been dropped. Scored again, their days would lose their scores and count as missed.
        kept_from = (now - timedelta(days=settings.retention_days)).date()
        first = first and max(first, kept_from)
    with engine.connect() as connection:
        chosen = sites_in_service(connection, sites)
    batches = [chosen[start : start + settings.batch_size] for start in range(0, len(chosen), settings.batch_size)]
    while batches:
        batch = batches.pop(0)
        try:
            for count in _verify_batch(engine, batch, first, min(last or date.max, now.date()), now):
                result.site_days += count
        except DatabaseUnavailableError:
            raise
        except Exception:
            log.exception("the verification failed for %s", ", ".join(site.key for site in batch))
            if len(batch) > 1:
                batches += [[site] for site in batch]
            else:
                result.failed.append(batch[0].key)
    result.failed += make_lacking_hindcasts(engine, [site for site in chosen if site.key not in result.failed], now)
    return result


def _verify_batch(
    engine: Engine, sites: Sequence[Site], first: date | None, last: date, now: pd.Timestamp
) -> Iterator[int]:
    """Each day commits alone, so an interrupted run loses nothing. Yields each day's number of sites."""
    with engine.connect() as connection:
        stale = stale_days(connection, sites, first, last, first or (now - _RECHECKED).date(), now)
    baselines, by_id = Baselines(), {site.id: site for site in sites}
    for day, group in groupby(stale, key=lambda each: each.day):
        days, midnight = list(group), pd.Timestamp(day, tz="UTC")
        with engine.begin() as connection:
            headers = first_issued(connection, [by_id[each.site_id] for each in days], midnight, midnight + _DAY)
            issuing = [by_id[site_id] for site_id in headers["site_id"].unique()]
            sums, sources = score_waves(connection, issuing, headers, baselines, midnight, now) if issuing else ({}, {})
            sums = {**sums, **score_power(connection, issuing, headers, midnight, now)}
            out = headers.groupby(["site_id", "issue_time"])["published_at"].min().to_dict()
            store_day(connection, day, [_punctuality(each, out, now) for each in days], sums, sources)
        log.info("%s: verified %d sites", day, len(days))
        yield len(days)


def _punctuality(stale: StaleDay, published_at: dict[Any, pd.Timestamp], now: pd.Timestamp) -> SiteDay:
    """An issue counts if it fell due after the site was added, once it is out or can no longer come."""
    delays = {}
    for issue in pd.date_range(stale.day, periods=24 // CYCLE_H, freq=f"{CYCLE_H}h", tz="UTC"):
        out = published_at.get((stale.site_id, issue))
        if issue + CYCLE_DELAY >= stale.site_added and (out is not None or issue + MISSED_AFTER <= now):
            delays[issue.hour] = None if out is None else out - issue
    late = [hour for hour, delay in delays.items() if delay is not None and delay > LATE_AFTER]
    missed = [hour for hour, delay in delays.items() if delay is None]
    return SiteDay(stale.site_id, len(delays), late, missed, stale.fingerprint)

"""Fetching the sites' history. Each file and run is committed as it comes, so a backfill resumes where it stopped."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import pandas as pd
from sqlalchemy import Engine

from db.connect import DatabaseUnavailableError, connect
from db.inputs.arrival import Origin
from db.inputs.feed_polls import bookmarks, fetched_archives, record_archive
from db.inputs.ingest_reports import store_reports
from db.sites.registry import Site, sites_in_service
from flows.inputs.backfill_runs import fetch_runs, plan_runs
from flows.inputs.buoy_poll import store_answers
from flows.inputs.guidance_fetch import StoredMirrorMemory, wave_feeds
from flows.models.fitting import refit_site
from flows.settings import FlowSettings
from flows.verification.hindcasts import make_lacking_hindcasts
from forecasting.clock import Clock, utc_now
from forecasting.errors import FeedError, SwellcastError
from forecasting.sources.buoys.feeds.catalogue import buoy_feed

log = logging.getLogger(__name__)

# Providers correct their archives without notice. They are fetched again this often, until the end of the next year.
_RECHECK_EVERY = timedelta(days=30)


@dataclass
class BackfillResult:
    failures: list[str] = field(default_factory=list)

    def raise_for_failures(self) -> None:
        if self.failures:
            raise SwellcastError(
                f"the backfill is incomplete ({', '.join(self.failures)}); `swellcast backfill` resumes it"
            )

    @contextmanager
    def attempting(self, part: str) -> Iterator[None]:
        """A part that fails is noted, and the others go on."""
        try:
            yield
        except DatabaseUnavailableError:
            raise
        except Exception as error:
            expected = isinstance(error, SwellcastError)
            log.error("%s: %s", part, error if expected else "internal error", exc_info=not expected)
            self.failures.append(part)


def run_backfill(
    settings: FlowSettings,
    *,
    sites: Sequence[str] | None = None,
    years: int | None = None,
    guidance_days: int | None = None,
    hindcasts: bool = False,
    clock: Clock = utc_now,
) -> BackfillResult:
    """Buoy archives, then the wave models' runs, then a fit of each model that is missing or outdated.

    With `hindcasts`, new real sites then get theirs.
    """
    years = settings.backfill_years if years is None else years
    guidance_days = settings.backfill_guidance_days if guidance_days is None else guidance_days
    if years < 0 or guidance_days < 0:
        raise SwellcastError("the years and days of a backfill cannot be negative")
    engine, result = connect(settings), BackfillResult()
    with engine.connect() as connection:
        chosen = sites_in_service(connection, sites)
    placed = [site for site in chosen if site.latitude is not None]
    feeds = wave_feeds(settings, StoredMirrorMemory(engine, clock)) if guidance_days and placed else []
    runs = plan_runs(engine, feeds, placed, guidance_days, settings.backfill_limit_gb, clock()) if feeds else []
    for site in chosen:
        if site.station:
            with result.attempting(f"buoy archive of {site.key}"):
                _fetch_archive(engine, settings, site, years, clock, result)
            with result.attempting(f"recent reports of {site.key}"):
                _fetch_recent(engine, settings, site, clock)
    for feed in feeds:
        with result.attempting(f"{feed.model.title} runs"):
            fetch_runs(engine, placed, [run for run in runs if run.feed is feed], clock)
    for site in chosen:
        with result.attempting(f"models of {site.key}"):
            refit_site(engine, site, clock(), first_fit=True)
    if hindcasts:
        # Read again, as a hindcast is stored under the version of the site's history.
        with engine.connect() as connection:
            real = [site for site in sites_in_service(connection, sites) if not site.simulated]
        result.failures += [f"hindcast of {key}" for key in make_lacking_hindcasts(engine, real, clock())]
    return result


def _fetch_archive(
    engine: Engine, settings: FlowSettings, site: Site, years: int, clock: Clock, result: BackfillResult
) -> None:
    now = clock()
    with engine.connect() as connection:
        settled = {period for period, at in fetched_archives(connection, site).items() if _is_settled(period, at, now)}
    start = pd.Timestamp(year=now.year - years, month=1, day=1, tz="UTC")
    for period, reports in buoy_feed(str(site.source), settings).history(str(site.station), start, now, settled):
        with result.attempting(f"buoy archive {period} of {site.key}"):
            if isinstance(reports, FeedError):
                raise reports
            with engine.begin() as connection:
                stored = store_reports(connection, site, reports, Origin.ARCHIVE, clock())
                record_archive(connection, site, period, clock())
            log.info("%s: %s has %d new or revised reports", site.key, period, stored.reports)


def _fetch_recent(engine: Engine, settings: FlowSettings, site: Site, clock: Clock) -> None:
    with engine.connect() as connection:
        bookmark = bookmarks(connection, [site])[site.id]
    asked = clock()
    poll = buoy_feed(str(site.source), settings).poll(str(site.station), bookmark, asked)
    store_answers(engine, [(site, asked, poll)], clock())


def _is_settled(period: str, fetched_at: datetime, now: datetime) -> bool:
    return now - fetched_at < _RECHECK_EVERY or fetched_at.year > int(period[:4]) + 1

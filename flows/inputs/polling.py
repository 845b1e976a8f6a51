"""Asking the live feeds for what is new, within a time budget. A failure is recorded, never raised."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

import pandas as pd
from sqlalchemy import Connection, Engine

from db.connect import SharedDatabase
from db.inputs.arrival import Origin
from db.inputs.feed_polls import buoy_feed_of, forget_other_feeds, record_poll
from db.inputs.ingest_reports import store_batch
from db.lost_connection import again_if_lost, try_transaction
from db.sites.registry import PUSH, Site
from flows.inputs.buoy_poll import BuoyPoll, attempt, store_answers
from flows.inputs.guidance_fetch import StoredMirrorMemory, wave_feeds
from flows.inputs.guidance_poll import GuidancePoll
from flows.orchestration.parallel import map_batches
from flows.settings import FlowSettings
from forecasting.clock import Clock, due_issue
from forecasting.sources.buoys.feeds.base import Poll
from forecasting.sources.buoys.feeds.catalogue import BUOY_FEEDS
from forecasting.sources.buoys.report_frame import no_reports

log = logging.getLogger(__name__)

# A cluster that is stuck must leave this process the time to do its work.
_DASK_SHARE_OF_BUDGET = 0.2


def store_recent(engine: Engine, site: Site, reports: pd.DataFrame, asked: pd.Timestamp, now: pd.Timestamp) -> None:
    """A buoy's live reports, together with the record of that poll. It leaves no bookmark."""
    store_answers(engine, [(site, asked, Poll(reports))], now)


def poll_feeds(
    engine: Engine, settings: FlowSettings, sites: Sequence[Site], issue_time: datetime, clock: Clock
) -> None:
    start, live = time.monotonic(), issue_time >= due_issue(clock())
    deadline = start + settings.fetch_budget_s
    out_of_time = f"not done within the {settings.fetch_budget_s:g} s that a cycle waits for its feeds"
    database = again_if_lost(partial(SharedDatabase, engine))
    buoys = BuoyPoll(database, settings, clock, time.time() + settings.fetch_budget_s)
    polled = [site for site in sites if site.station and site.source not in (None, PUSH)]
    with_secret = {feed.name for feed in BUOY_FEEDS if feed.holds_secret} if settings.dask_scheduler else set()
    here, anywhere = ([site for site in polled if (site.source in with_secret) == kept] for kept in (True, False))
    buoy_jobs = [
        _Job("buoy", "The buoys", own, run)
        for own, run in ((here, partial(buoys, here)), (anywhere, partial(_spread, settings, buoys, anywhere)))
        if own
    ]
    model_jobs = []
    if placed := [site for site in sites if site.latitude is not None]:
        for feed in wave_feeds(settings, StoredMirrorMemory(engine, clock)):
            runs = GuidancePoll(engine, feed, clock, start + feed.budget_s, deadline, out_of_time)
            run = partial(runs.live, placed) if live else partial(runs.newest_run, placed, issue_time, Origin.ARCHIVE)
            # A past issue says nothing about the live feed, so its failure is charged to no site.
            model_jobs.append(_Job(feed.model.source, feed.model.title, placed if live else [], run))
    # Each has a thread, so that no feed waits for another. Daemons, so that a download which hangs is left behind.
    threads = [threading.Thread(target=job.work, daemon=True) for job in (*buoy_jobs, *model_jobs)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))

    if pushed := [(site, no_reports()) for site in sites if site.source == PUSH]:
        # An hour that had not ended at its last push becomes an observation now, and not only with the next push.
        what = "closing the pushed sites' last hours"
        try_transaction(engine, what, lambda connection: store_batch(connection, pushed, Origin.PUSH, clock()))

    def record_failures(connection: Connection) -> None:
        if live:
            forget_other_feeds(connection, sites, settings.wave_models)
        errors = {site.id: job.error or out_of_time for job in buoy_jobs for site in job.sites} | buoys.outcomes
        for site in sorted(polled, key=lambda site: site.id):
            if (error := errors[site.id]) is not None:
                log.warning("%s, %s: %s", site.key, site.source, error)
                record_poll(connection, [site], buoy_feed_of(site), clock(), error)
        for job in model_jobs:
            if (error := job.error if job.finished else out_of_time) is not None:
                log.warning("%s: %s", job.title, error)
                record_poll(connection, job.sites, job.feed, clock(), error)

    try_transaction(engine, "recording the feeds' failures", record_failures)


def _spread(settings: FlowSettings, buoys: BuoyPoll, sites: list[Site]) -> None:
    def split(slots: int) -> list[list[Site]]:
        """Batches in turn would each wait for their slowest download, so one process takes all sites at once."""
        size = len(sites) if slots == 1 else min(math.ceil(len(sites) / slots), settings.batch_size)
        return [sites[start : start + size] for start in range(0, len(sites), size)]

    for outcomes in map_batches(settings, buoys, split, settings.fetch_budget_s * _DASK_SHARE_OF_BUDGET):
        buoys.outcomes |= outcomes


@dataclass
class _Job:
    feed: str
    title: str
    sites: Sequence[Site]
    run: Callable[[], object]
    finished: bool = field(default=False, init=False)
    error: str | None = field(default=None, init=False)

    def work(self) -> None:
        _, self.error = attempt(self.run, f"reading the {self.feed} feed")
        self.finished = True

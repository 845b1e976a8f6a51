"""The forecast cycle, as a plain function: poll the feeds, issue each batch of sites, then portfolios and alerts."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

import pandas as pd
from sqlalchemy import Engine

from db.connect import DatabaseUnavailableError, SharedDatabase, connect
from db.forecasts.partitions import ensure_partitions
from db.forecasts.waves import last_revisions
from db.lost_connection import again_if_lost, logging_faults
from db.models.states import state_records
from db.sites.registry import Site, sites_in_service
from flows.alerts.rules import raise_alerts
from flows.forecasts.batch import Issue, issue_batch
from flows.inputs.polling import poll_feeds
from flows.models.fitting import PUBLISHED_MODEL
from flows.orchestration.parallel import map_batches
from flows.power.issuing import issue_portfolios
from flows.settings import FlowSettings
from forecasting.clock import CYCLE_DELAY, Clock, iso, issue_time_for, parse_time, utc_now
from forecasting.errors import SwellcastError

log = logging.getLogger(__name__)

# A batch shrinks once its sites have more than this to catch up on, so that memory stays level.
_FULL_BATCH_SPAN = timedelta(days=30)
# A cluster that is stuck, or busy with other work, must not make the forecast late.
_DASK_PATIENCE_S = 120


@dataclass(frozen=True)
class CycleResult:
    """`outcomes` is by site key: `issued`, `already issued`, `no data` or `failed`."""

    issue_time: pd.Timestamp
    outcomes: dict[str, str]

    def summary(self) -> str:
        counts = pd.Series(list(self.outcomes.values())).value_counts()
        parts = ", ".join(f"{count} {outcome}" for outcome, count in counts.items())
        return f"Issue {iso(self.issue_time)}: {parts or 'no sites'}"

    def raise_for_failures(self) -> None:
        if failed := [key for key, outcome in self.outcomes.items() if outcome == "failed"]:
            raise SwellcastError(f"no forecast could be stored for {', '.join(failed)}; the log says why")
        if set(self.outcomes.values()) == {"no data"}:
            raise SwellcastError("no site has any data to forecast from")


def run_cycle(
    settings: FlowSettings,
    *,
    as_of: datetime | str | None = None,
    known_at: datetime | str | None = None,
    rerun: bool = False,
    sites: Sequence[str] | None = None,
    fetch: bool = True,
    flow_run_id: str | None = None,
    clock: Clock = utc_now,
) -> CycleResult:
    """Forecast the issue that is due, or the one at `as_of`, for the sites that lack it (with `rerun`, for all).

    `known_at` is a time or "now". It defaults to now for the due issue, and to the cycle's regular start for `as_of`.
    """
    issue_time = issue_time_for(as_of, clock())
    cutoff = _cutoff(issue_time, known_at, as_of is not None, clock())
    engine = connect(settings)
    # Nothing starts a failed cycle again, so each step outlasts a restart of Postgres.
    chosen, pending = again_if_lost(partial(_chosen_and_pending, engine, sites, issue_time, rerun))
    outcomes = {site.key: "already issued" for site in chosen}
    if pending:
        if fetch:
            poll_feeds(engine, settings, pending, issue_time, clock)
        issue = Issue(issue_time, clock() if cutoff is None else min(cutoff, clock()), rerun, flow_run_id)
        again_if_lost(partial(ensure_partitions, engine, issue_time))
        ids = {site.id for site in pending}
        batches = again_if_lost(lambda: list(_batches(engine, ids, issue_time, settings.batch_size)))
        outcomes |= _issue_batches(engine, settings, batches, issue)
    again_if_lost(partial(issue_portfolios, engine, issue_time))
    with logging_faults("raising alerts"):
        again_if_lost(partial(raise_alerts, engine, settings, issue_time, clock))
    if empty := [key for key, outcome in outcomes.items() if outcome == "no data"]:
        log.warning("No report or guidance is known by %s for %s", iso(issue_time), ", ".join(empty))
    return CycleResult(issue_time, outcomes)


def _chosen_and_pending(
    engine: Engine, keys: Sequence[str] | None, issue_time: pd.Timestamp, rerun: bool
) -> tuple[list[Site], list[Site]]:
    with engine.connect() as connection:
        chosen = sites_in_service(connection, keys)
        done = {} if rerun else last_revisions(connection, chosen, issue_time)
    return chosen, [site for site in chosen if site.id not in done]


def _cutoff(
    issue_time: pd.Timestamp, known_at: datetime | str | None, past: bool, now: pd.Timestamp
) -> pd.Timestamp | None:
    """None is the moment the feeds have been read."""
    if known_at is None:
        return issue_time + CYCLE_DELAY if past else None
    if str(known_at).strip().lower() == "now":
        return None
    time = parse_time(str(known_at))
    if not issue_time <= time <= now:
        raise SwellcastError(f"the known-at time {iso(time)} must lie between the issue, {iso(issue_time)}, and now")
    return time


def _batches(engine: Engine, site_ids: set[int], issue_time: pd.Timestamp, size: int) -> Iterator[list[Site]]:
    """Quickest first. Sites that must be fitted come last and alone, so that nobody waits for them."""
    with engine.connect() as connection:
        sites = [site for site in sites_in_service(connection) if site.id in site_ids]
        records = state_records(connection, sites, PUBLISHED_MODEL).values()
    behind: dict[int, timedelta] = {}
    for record in records:
        if max(record.cursor, record.fitted_at) <= issue_time:
            behind[record.site_id] = max(behind.get(record.site_id, timedelta(0)), issue_time - record.cursor)
    by_spans = defaultdict(list)
    for site in sorted((site for site in sites if site.id in behind), key=lambda site: behind[site.id]):
        by_spans[behind[site.id] // _FULL_BATCH_SPAN + 1].append(site)
    for spans, group in by_spans.items():
        step = max(size // spans, 1)
        yield from (group[start : start + step] for start in range(0, len(group), step))
    yield from ([site] for site in sites if site.id not in behind)


def _issue_batches(engine: Engine, settings: FlowSettings, batches: list[list[Site]], issue: Issue) -> dict[str, str]:
    """Concurrent cycles share the work: each passes over a batch that another has, and waits for it only at the end."""
    outcomes: dict[str, str] = {}
    work = partial(_issue_if_free, again_if_lost(partial(SharedDatabase, engine)), issue)
    for done in map_batches(settings, work, lambda _: batches, _DASK_PATIENCE_S):
        outcomes |= done
    for batch in batches:
        if batch[0].key not in outcomes:
            outcomes |= _issue_apart_on_failure(engine, batch, issue)
    return outcomes


def _issue_if_free(database: SharedDatabase, issue: Issue, sites: list[Site]) -> dict[str, str]:
    return _issue_apart_on_failure(database.open(), sites, issue, wait=False)


def _issue_apart_on_failure(engine: Engine, sites: list[Site], issue: Issue, wait: bool = True) -> dict[str, str]:
    try:
        return issue_batch(engine, sites, issue, wait)
    except DatabaseUnavailableError:
        raise
    except Exception:
        log.exception("the cycle failed for %s", ", ".join(site.key for site in sites))
    if len(sites) == 1:
        return {sites[0].key: "failed"}
    return {key: outcome for site in sites for key, outcome in _issue_apart_on_failure(engine, [site], issue).items()}

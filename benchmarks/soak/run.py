"""Setting the platform up, and taking it through the days."""

import multiprocessing
import signal
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection
from typing import Any

import pandas as pd
import psutil
import psycopg
from sqlalchemy import update

from benchmarks.soak import jobs
from benchmarks.soak.jobs import Done, Job
from benchmarks.soak.record import ALERT_COLUMNS
from benchmarks.soak.schedule import DAY, START, WAVE_MODELS, Kill, jobs_of
from benchmarks.soak.sources import (
    CDIP_ID,
    FARM,
    METERED,
    PORTFOLIO,
    SHORT_HISTORY,
    SPOTTER_ID,
    STATIONS,
    UNMETERED,
    Sources,
)
from db import schema
from db.alerts.rules import add_rule
from db.alerts.webhook import set_webhook
from db.connect import connect
from db.embedded import EmbeddedPostgres
from db.power.farms import set_farm
from db.power.portfolios import set_portfolio
from db.sites.registry import add_site
from flows.forecasts.cycle import run_cycle
from flows.inputs.importing import store_history
from forecasting.clock import CYCLE_DELAY, iso
from forecasting.sources.files import MEGABYTE
from swellcast.cli.settings import Settings
from tests.support.pushing import write_token
from tests.support.webhooks import PATH

RETENTION_DAYS = 60
# Its month expires during the run.
OLD_ISSUE = pd.Timestamp("2026-08-31T21Z")
SETTINGS = {
    "SWELLCAST_WAVE_MODELS": " ".join(WAVE_MODELS),
    "SWELLCAST_GUIDANCE_FIELDS": "te",
    "SWELLCAST_FEED_RETRIES": "1",
    "SWELLCAST_BACKFILL_YEARS": "0",
    "SWELLCAST_BACKFILL_GUIDANCE_DAYS": "3",
    "SWELLCAST_RETENTION_DAYS": str(RETENTION_DAYS),
}
_FEEDS = {"ndbc": ("ndbc", "DEMO1"), "erddap": ("cdip", CDIP_ID), "spotter": ("spotter", SPOTTER_ID)}
_JOB_TIMEOUT_S = 900
# Postgres stamps each forecast, so it needs the simulated clock too: verification scores none that seems late.
_DATABASE_CLOCK = """
    CREATE TABLE soak_clock AS SELECT now() AS time;
    CREATE FUNCTION soak_time() RETURNS timestamptz LANGUAGE sql AS 'SELECT time FROM soak_clock';
    ALTER TABLE forecasts ALTER published_at SET DEFAULT soak_time();
    ALTER TABLE power_forecasts ALTER published_at SET DEFAULT soak_time()"""

# Processes are forked from one that has only done the imports, which take longer than a cycle.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload([jobs.__name__, "forecasting.neural.training"])


def set_up(settings: Settings, sources: Sources) -> str:
    """Returns the token for pushes. NDBC's archive, which training needs, is left to the first backfill."""
    run_times = pd.date_range(START - SHORT_HISTORY, START - DAY / 2, freq="12h")
    runs = pd.concat(sources.sea.runs(source, run_times, ("hs", "te", "tp")) for source in WAVE_MODELS)
    with connect(settings).begin() as connection:
        for key, station in STATIONS.items():
            source, id = _FEEDS.get(key, (None, None))
            site = add_site(connection, key, position=(station.latitude, station.longitude), source=source, station=id)
            reports = sources.sea.reports(
                station, OLD_ISSUE - 10 * DAY if key == METERED else run_times[0], START - DAY
            )
            store_history(connection, site, reports, runs[runs["site"] == station.id].drop(columns="site"))
            add_rule(connection, site, "hs", float(reports["hs"].quantile(0.8)), 0.3, 48, "soak")
            if key in (METERED, UNMETERED):
                set_farm(connection, site, FARM)
        set_portfolio(connection, PORTFOLIO, [METERED, UNMETERED])
    run_cycle(settings, sites=[METERED], fetch=False, clock=lambda: OLD_ISSUE + CYCLE_DELAY)
    with connect(settings).begin() as connection:
        # Verification starts on the day that a site was added.
        connection.execute(update(schema.sites).values(created_at=START))
        connection.exec_driver_sql(_DATABASE_CLOCK)
        set_webhook(connection, sources.webhook.root + PATH, "soak")
    return write_token(settings, "push", METERED)


@dataclass
class Worker:
    process: multiprocessing.process.BaseProcess
    pipe: Connection

    def do(self, job: Job) -> Done | None:
        """None if it was killed."""
        self.pipe.send(job)
        if not self.pipe.poll(_JOB_TIMEOUT_S):
            raise TimeoutError(f"the {job.name} of {iso(job.time)} hangs")
        try:
            return self.pipe.recv()
        except EOFError:
            self.process.join()
            if self.process.exitcode != -signal.SIGKILL or not job.kill or job.kill.victim != "process":
                raise RuntimeError(f"the {job.name} of {iso(job.time)} died unasked") from None
            return None


@contextmanager
def started_worker(environment: dict[str, str]) -> Iterator[Worker]:
    ours, theirs = _processes.Pipe()
    process = _processes.Process(target=jobs.serve, args=(theirs, environment))
    process.start()
    theirs.close()
    try:
        yield Worker(process, ours)
    finally:
        process.kill()
        process.join()


@dataclass
class Run:
    """`worker` lives through all of the days, so that a leak adds up. A job that is to be killed gets its own."""

    server: EmbeddedPostgres
    sources: Sources
    environment: dict[str, str]
    worker: Worker
    token: str
    kills_left: list[Kill]
    struck: list[Kill] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    # After each cycle, a row for each alert that is open.
    open_alerts: list[tuple[Any, ...]] = field(default_factory=list)
    cpu_s: Counter[str] = field(default_factory=Counter)

    def day(self, number: int) -> dict[str, float]:
        """Returns what the worker holds at its end."""
        for time, name in jobs_of(number):
            self.sources.now = time
            if name in ("cycle", "backfill"):
                self.sources.publish()
            if name == "cycle":
                with self._session() as session:
                    session.execute("UPDATE soak_clock SET time = %s", [time])
            kills = [kill for kill in self.kills_left if kill.job == name and kill.due <= time]
            pushes = self.sources.pushes() if name == "push" else {}
            self._do(Job(name, time, kills[0] if kills else None, self.token, pushes))
            if name == "cycle":
                with self._session() as session:
                    query = f"SELECT {', '.join(ALERT_COLUMNS)} FROM alerts WHERE closed_at IS NULL"
                    self.open_alerts += [(time, *row) for row in session.execute(query)]
        with self._session() as session:
            query = "SELECT state FROM pg_stat_activity WHERE application_name = 'swellcast'"
            states = [state for (state,) in session.execute(query)]
        process = psutil.Process(self.worker.process.pid)
        return {
            "rss_mb": round(process.memory_info().rss / MEGABYTE, 1),
            "threads": process.num_threads(),
            "files": process.num_fds(),
            "connections": len(states),
            "transactions": sum(state != "idle" for state in states),
        }

    def _session(self) -> psycopg.Connection:
        self.server.start()
        return psycopg.connect(self.server.url())

    def _do(self, job: Job) -> None:
        """As under Prefect, a job whose worker died is started again, and one that failed is not."""
        if job.kill and job.kill.victim == "process":
            with started_worker(self.environment) as doomed:
                done = doomed.do(job)
            struck = done is None
            done = done or self.worker.do(replace(job, kill=None))
        else:
            done = self.worker.do(job)
            struck = bool(done and done.struck)
        assert done is not None
        if job.kill:
            self.kills_left.remove(job.kill)
            # One that found no chance goes to the back of the queue.
            (self.struck if struck else self.kills_left).append(job.kill)
        # A job that loses Postgres may say so in any words.
        if not done.struck:
            self.errors += [f"{job.name} of {iso(job.time)}: {error}" for error in done.errors]
        self.cpu_s[job.name] += done.cpu_s

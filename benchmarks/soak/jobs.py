"""The process that does the platform's work, one job at a time."""

import ctypes
import gc
import logging
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.connection import Connection
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import pandas as pd
import psutil
import pyarrow
from sqlalchemy import Engine, event
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.testclient import TestClient

from benchmarks.soak.schedule import Kill
from dashboard.access.gate import Gate
from dashboard.api.push import meter, reports, route
from dashboard.server import reuse_freed_memory, routes
from db.embedded import EmbeddedPostgres
from flows.forecasts.cycle import run_cycle
from flows.forecasts.retention import run_retention
from flows.inputs.backfill import run_backfill
from flows.models.promotion import TrainingOptions
from flows.models.training import run_training
from flows.verification.scoring import run_verification
from forecasting.clock import Clock
from forecasting.errors import SwellcastError
from forecasting.sources import http
from forecasting.sources.guidance.feeds.catalogue import WAVE_MODELS
from swellcast.cli.settings import load_settings
from tests.support.networks import TINY

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    name: str
    time: pd.Timestamp
    kill: Kill | None = None
    token: str = ""
    pushes: dict[str, bytes] = field(default_factory=dict)


@dataclass
class Done:
    """`errors` are those that the platform did not expect: each would be a traceback in its log."""

    errors: list[str] = field(default_factory=list)
    struck: bool = False
    cpu_s: float = 0


class _Errors(logging.Handler):
    def __init__(self, done: Done) -> None:
        super().__init__()
        self._done = done

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            self._done.errors.append(f"{record.getMessage()}: {record.exc_info[1]!r:.200}")


def serve(pipe: Connection, environment: dict[str, str]) -> None:
    os.environ.update(environment)
    # As in the dashboard, the one process of the platform that both lives long and holds arrays.
    reuse_freed_memory()
    logging.basicConfig(filename=load_settings().home / "soak.log", level=logging.INFO)
    # A download that is tried again does not wait first.
    patch.object(http, "time", SimpleNamespace(**vars(time) | {"sleep": lambda _: None})).start()
    # Requests for wave fields are most of the cost, so each model is read twice a day, in steps of 6 h.
    for model in WAVE_MODELS.values():
        vars(model).update(run_hours=(0, 12), steps_h=tuple(range(0, 145, 6)))
    while job := pipe.recv():
        done, started = Done(), time.process_time()
        log.info("%s at %s, %s", job.name, job.time, job.kill or "no kill")
        logging.root.addHandler(errors := _Errors(done))
        try:
            with _killing(job.kill, done):
                _JOBS[job.name](job, _clock_from(job.time))
        except Exception as error:
            log.error("%s failed: %s", job.name, error, exc_info=not isinstance(error, SwellcastError))
        logging.root.removeHandler(errors)
        if job.name == "retention":
            _give_back_freed_memory()
        done.cpu_s = time.process_time() - started
        pipe.send(done)


def _give_back_freed_memory() -> None:
    """Before the day's measure. What the allocators keep for later is no leak, and would hide one."""
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    ctypes.CDLL(None).malloc_trim(0)


def _clock_from(start: pd.Timestamp) -> Clock:
    started = time.monotonic()
    return lambda: (start + pd.Timedelta(seconds=time.monotonic() - started)).floor("us")


@contextmanager
def _killing(kill: Kill | None, done: Done) -> Iterator[None]:
    if kill is None:
        yield
        return
    sent, turn = 0, threading.Lock()

    def before_statement(*_: Any) -> None:
        nonlocal sent
        if any(frame.f_code.co_name == kill.function for frame, _ in traceback.walk_stack(None)):
            with turn:
                if (sent := sent + 1) == kill.statement:
                    done.struck = True
                    os.kill(os.getpid(), signal.SIGKILL) if kill.victim == "process" else _kill_postgres()

    event.listen(Engine, "before_cursor_execute", before_statement)
    try:
        yield
    finally:
        event.remove(Engine, "before_cursor_execute", before_statement)


def _kill_postgres() -> None:
    """The run's own server, with all of its sessions. Starting it again is left to the platform."""
    server = psutil.Process(EmbeddedPostgres(load_settings().home).pid() or -1)
    for process in (server, *server.children()):
        with suppress(psutil.NoSuchProcess):
            process.kill()


@cache
def _api() -> TestClient:
    return TestClient(Starlette(routes=routes(), middleware=[Middleware(Gate, load_settings())]))


def _push(job: Job, clock: Clock) -> None:
    headers = {"Authorization": f"Bearer {job.token}", "Content-Type": "application/json"}
    # The routes take no clock.
    with (
        patch.object(meter, "utc_now", clock),
        patch.object(reports, "utc_now", clock),
        patch.object(route, "utc_now", clock),
    ):
        for path, body in job.pushes.items():
            answer = _api().post(f"/api/v1/sites/{path}", content=body, headers=headers)
            log.info("%s: %s %.300s", path, answer.status_code, answer.text)


_JOBS: dict[str, Callable[[Job, Clock], object]] = {
    "push": _push,
    "cycle": lambda _, clock: run_cycle(load_settings(), clock=clock).raise_for_failures(),
    "training": lambda _, clock: run_training(load_settings(), TrainingOptions(TINY, clock=clock)).raise_for_failures(),
    "verification": lambda _, clock: run_verification(load_settings(), clock=clock).raise_for_failures(),
    "backfill": lambda _, clock: run_backfill(load_settings(), clock=clock).raise_for_failures(),
    "retention": lambda _, clock: run_retention(load_settings(), clock=clock),
}

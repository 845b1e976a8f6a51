"""Exports kept in memory. Rendering one takes several times as long as all else that a request does."""

import hashlib
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cachetools import LRUCache
from sqlalchemy import Connection, Engine

from dashboard.settings import DashboardSettings
from db.access.forecast_identity import Identity, sole_forecast
from db.connect import connect
from db.forecasts.exports import export
from db.forecasts.summaries import newest_issues
from db.lost_connection import DATABASE_DOWN
from db.power.markets import calendar_for
from db.power.portfolios import Target, find_target
from forecasting.products.trading.request import ExportRequest

_CACHE_BYTES = 64 * 2**20
_LOOK_EVERY_S = 3
_HEAD_START_S = 8
_STOP_WAIT_S = 2
# Leaves the interpreter to requests and pages between two files.
_PAUSE_S = 0.01
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class File:
    content: bytes
    media_type: str
    name: str
    etag: str
    issues: frozenset[Identity]
    names_neighbours: bool


class Files:
    """Rendered files, by the request and the forecast that answers it. It knows nothing of who asks."""

    def __init__(self) -> None:
        self._files: LRUCache[Any, File] = LRUCache(_CACHE_BYTES, getsizeof=lambda file: len(file.content))
        self._lock = threading.Lock()
        self._prepared: dict[tuple[str, str], Identity] = {}
        self._serving, self._stopping = threading.Event(), threading.Event()

    def get(
        self, connection: Connection, target: Target, request: ExportRequest, visible: frozenset[str] | None = None
    ) -> File:
        """With `visible`, the file names only the neighbours that have those keys."""
        identity = sole_forecast(connection, target, request)
        calendar = calendar_for(connection, target, request.market, request.day, request.time_zone)
        key = request.model_dump_json(), calendar, target.time_zone, target.simulated, identity, visible
        with self._lock:
            file = self._files.get(key)
        if file is None:
            made = export(connection, request, target).told_to(visible)
            etag = f'"{hashlib.sha256(made.content).hexdigest()[:32]}"'
            file = File(made.content, made.media_type, made.file_name, etag, made.issues, made.names_neighbours)
            # A newer forecast may have come out since its identity was read.
            if file.issues == {identity}:
                with self._lock:
                    self._files[key] = file
        return file

    def prepare(self, engine: Engine) -> None:
        """Renders the default CSV of each new forecast once, ahead of the clients that all ask after a cycle."""
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            for key, variable, issue_time, revision in newest_issues(connection):
                if self._prepared.get((key, variable)) == (issue_time, revision):
                    continue
                self._prepared[key, variable] = issue_time, revision
                self.get(connection, find_target(connection, key), ExportRequest.parse(target=key, variable=variable))
                if self._stopping.wait(_PAUSE_S if self._serving.is_set() else 0):
                    return

    @contextmanager
    def kept_prepared(self, settings: DashboardSettings) -> Iterator[None]:
        """Gives the first round a head start, as clients that poll all come back at once after a restart.

        Waits for its thread at the end, which could else start the embedded database again as the process exits.
        """
        thread = threading.Thread(target=self._keep_preparing, args=[settings], daemon=True)
        thread.start()
        try:
            self._serving.wait(_HEAD_START_S)
            self._serving.set()
            yield
        finally:
            self._stopping.set()
            thread.join(_STOP_WAIT_S)

    def _keep_preparing(self, settings: DashboardSettings) -> None:
        while not self._stopping.is_set():
            try:
                self.prepare(connect(settings))
            except DATABASE_DOWN:
                _log.debug("No database to prepare exports from")
            except Exception:
                _log.exception("Could not prepare an export")
            self._serving.set()
            self._stopping.wait(_LOOK_EVERY_S)

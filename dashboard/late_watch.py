"""The late-forecast alarm's loop. It runs beside the pages, as they outlive Prefect and its workers."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from dashboard.api.errors import DATABASE_DOWN
from db.connect import connect
from db.late_alarm import check_lateness, late_targets
from db.settings import Settings
from db.webhook_delivery import deliver
from forecasting.clock import iso

_LOOK_EVERY_S = 60.0
_STOP_WAIT_S = 2
_log = logging.getLogger(__name__)


@contextmanager
def watching_for_lateness(settings: Settings, every_s: float = _LOOK_EVERY_S) -> Iterator[None]:
    """The first look comes after one interval, which a cycle that starts with this process can use to catch up."""
    stopping = threading.Event()
    thread = threading.Thread(target=_watch, args=[settings, every_s, stopping], daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_STOP_WAIT_S)


def _watch(settings: Settings, every_s: float, stopping: threading.Event) -> None:
    logged: set[str] = set()
    while not stopping.wait(every_s):
        try:
            engine = connect(settings)
            with engine.begin() as connection:
                ages = check_lateness(connection, datetime.now(UTC))
            late = set(late_targets(ages))
            if late - logged:
                _log.warning("The issue of %s is late for %s", iso(ages.due), ", ".join(sorted(late - logged)))
            logged = late
            deliver(engine)
        except DATABASE_DOWN:
            _log.warning("The database does not answer, so late forecasts raise no alarm")
        except Exception:
            _log.exception("Could not look for late forecasts")

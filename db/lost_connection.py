"""Telling a lost connection from a fault of ours: the first is waited out, the second can be logged and passed over."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import psycopg
from sqlalchemy import Connection, Engine, exc

from db.connect import DatabaseUnavailableError

log = logging.getLogger(__name__)

LOST = "the connection to the database was lost"
DATABASE_DOWN = (DatabaseUnavailableError, exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
_RESTART_S = 60
# Work that itself brings the server down must not do so without end.
_MAX_LOSSES = 3

Result = TypeVar("Result")


def is_lost_connection(error: BaseException | None) -> bool:
    if isinstance(error, exc.DBAPIError):
        return error.connection_invalidated
    if isinstance(error, psycopg.OperationalError):
        # COPY goes past SQLAlchemy. No code means no answer; 08 is a failed connection, 57P a server that ends it.
        return error.sqlstate is None or error.sqlstate.startswith(("08", "57P"))
    # What follows if the loss itself was caught.
    return isinstance(error, exc.PendingRollbackError)


def again_if_lost(work: Callable[[], Result]) -> Result:
    """For work that is safe to repeat. After a loss it waits for the server, which may be restarting."""
    losses, deadline = 0, 0.0
    while True:
        try:
            return work()
        except DatabaseUnavailableError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
        except Exception as error:
            if not is_lost_connection(error) or (losses := losses + 1) == _MAX_LOSSES:
                raise
            log.warning("%s; trying again", LOST)
            deadline = time.monotonic() + _RESTART_S


def try_transaction(engine: Engine, what: str, work: Callable[[Connection], object]) -> None:
    """As `logging_faults`, for a transaction that is safe to repeat and must not be lost with its connection."""

    def transaction() -> None:
        with engine.begin() as connection:
            work(connection)

    with logging_faults(what):
        again_if_lost(transaction)


@contextmanager
def logging_faults(what: str) -> Iterator[None]:
    """For work whose failure must not cost a wave forecast."""
    try:
        yield
    except DatabaseUnavailableError:
        raise
    except Exception:
        log.exception("%s failed", what)

"""What processes need to share one piece of work on one database."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, Engine, text

from db.connect import connect
from db.locks import Lock
from forecasting.errors import SwellcastError

_IDENTITY = text("SELECT current_database(), extract(epoch FROM pg_postmaster_start_time())")
_ALL_FREE = text("""
    SELECT NOT EXISTS (
        SELECT FROM unnest(CAST(:ids AS int[])) AS id WHERE NOT pg_try_advisory_xact_lock(CAST(:kind AS int), id)
    )""")


class SharedDatabase:
    """Can be sent to another process, and carries no address or password: there it opens that process's own setting."""

    def __init__(self, engine: Engine) -> None:
        self._engine: Engine | None = engine
        self._identity = _identity(engine)

    def __getstate__(self) -> dict[str, Any]:
        return {"_engine": None, "_identity": self._identity}

    def open(self) -> Engine:
        if self._engine is None:
            engine = connect()
            if _identity(engine) != self._identity:
                raise SwellcastError("its SWELLCAST_DATABASE_URL names another database, or the server was restarted")
            self._engine = engine
        return self._engine


def lock_if_free(connection: Connection, kind: Lock, site_ids: Iterable[int]) -> bool:
    """As `lock`, but gives up at the first that is taken. End the transaction then, to free the others."""
    return bool(connection.scalar(_ALL_FREE, {"kind": int(kind), "ids": sorted(site_ids)}))


def _identity(engine: Engine) -> tuple[Any, ...]:
    with engine.connect() as connection:
        return tuple(connection.execute(_IDENTITY).one())

"""Handing work to another process that must use the same database."""

from typing import Any

from sqlalchemy import Engine, text

from db.connect import connect
from forecasting.errors import SwellcastError

_IDENTITY = text("SELECT current_database(), extract(epoch FROM pg_postmaster_start_time())")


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


def _identity(engine: Engine) -> tuple[Any, ...]:
    with engine.connect() as connection:
        return tuple(connection.execute(_IDENTITY).one())

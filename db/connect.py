"""The one way into the database."""

import atexit
import math
import select
import threading
import time
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import Engine, create_engine, event, make_url, text
from sqlalchemy.exc import InvalidatePoolError

from db.embedded import EmbeddedPostgres
from db.migrate import migrate
from db.settings import DatabaseSettings
from forecasting.errors import SwellcastError

_open: dict[str | Path, tuple[Engine, EmbeddedPostgres | None]] = {}
_opening = threading.Lock()
_TRUSTED_IDLE_S = 1


class DatabaseUnavailableError(SwellcastError):
    """The server cannot be reached, or refuses us."""


def connect(settings: DatabaseSettings | None = None) -> Engine:
    """This process's engine for the configured database, migrated to the current schema.

    Without a database URL it is the embedded server, which is started again if it is found dead.
    """
    settings = settings or DatabaseSettings.load()
    place = settings.database_url.get_secret_value() if settings.database_url else settings.home
    with _opening:
        if place not in _open:
            server = EmbeddedPostgres(place) if isinstance(place, Path) else None
            engine = unmigrated_engine(server or str(place))
            try:
                migrate(engine)
            except BaseException:
                _close(engine, server)
                raise
            _open[place] = engine, server
        return _open[place][0]


@atexit.register
def disconnect() -> None:
    """Close every engine. An embedded server stops when its last process has done so."""
    with _opening:
        while _open:
            _close(*_open.popitem()[1])


def _close(engine: Engine, server: EmbeddedPostgres | None) -> None:
    engine.dispose()
    if server:
        server.release()


def unmigrated_engine(target: EmbeddedPostgres | str) -> Engine:
    url = make_url(target if isinstance(target, str) else "postgresql://").set(drivername="postgresql+psycopg")
    engine = create_engine(url, hide_parameters=True)

    @event.listens_for(engine, "do_connect")
    def open_session(dialect: Any, record: Any, arguments: list[Any], options: dict[str, Any]) -> psycopg.Connection:
        if isinstance(target, EmbeddedPostgres):
            try:
                target.start()
            except SwellcastError as error:
                raise DatabaseUnavailableError(str(error)) from None
            arguments = [target.url()]
        try:
            session = psycopg.connect(*arguments, **{"connect_timeout": 10, "application_name": "swellcast", **options})
            session.execute("SET TIME ZONE 'UTC'")
            session.commit()
        except psycopg.Error as error:
            cause = str(error).splitlines()[0]
            raise DatabaseUnavailableError(f"cannot connect to the database: {cause}") from None
        return session

    @event.listens_for(engine, "checkin")
    def note_use(session: psycopg.Connection | None, record: Any) -> None:
        record.info["used_at"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def check_session(session: Any, record: Any, proxy: Any) -> None:
        """A ping costs a round trip, which a session is spared if it was just used and has not been hung up on."""
        idle_s = time.monotonic() - record.info.get("used_at", math.inf)
        try:
            if idle_s > _TRUSTED_IDLE_S or _has_input(session):
                engine.dialect.do_ping(session)
        except psycopg.Error as error:
            raise InvalidatePoolError from error

    return engine


def _has_input(session: psycopg.Connection) -> bool:
    poll = select.poll()
    poll.register(session, select.POLLIN)
    return bool(poll.poll(0))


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

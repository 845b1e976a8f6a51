"""Sign-ins for which a browser has left for the provider, and has not come back yet."""

from datetime import timedelta

from sqlalchemy import Connection, delete, func, insert

from db.access.passwords import digest
from db.schema import sign_in_attempts

ATTEMPT_LIFE = timedelta(minutes=10)


def open_attempt(connection: Connection, secret: str, next_path: str) -> None:
    connection.execute(delete(sign_in_attempts).where(sign_in_attempts.c.expires_at < func.now()))
    values = {"digest": digest(secret), "next_path": next_path, "expires_at": func.now() + ATTEMPT_LIFE}
    connection.execute(insert(sign_in_attempts).values(values))


def use_attempt(connection: Connection, secret: str) -> str | None:
    """The path that the user wanted, once. None for an attempt that is used, has expired or never was."""
    table = sign_in_attempts.c
    live = delete(sign_in_attempts).where(table.digest == digest(secret), table.expires_at > func.now())
    return connection.scalar(live.returning(table.next_path))

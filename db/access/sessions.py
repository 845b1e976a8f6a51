"""Browser sessions. The cookie holds the secret, and the database its digest."""

from datetime import timedelta

from sqlalchemy import Connection, delete, func, insert

from db.access.passwords import digest, new_secret
from db.access.users import MAY_ENTER, User, user_where
from db.schema import sessions, users

SESSION_LIFE = timedelta(days=7)


def open_session(connection: Connection, user: User) -> str:
    secret = new_secret()
    connection.execute(delete(sessions).where(sessions.c.user_id == user.id, sessions.c.expires_at < func.now()))
    new = insert(sessions).values(digest=digest(secret), user_id=user.id, expires_at=func.now() + SESSION_LIFE)
    connection.execute(new)
    return secret


def session_user(connection: Connection, secret: str) -> User | None:
    """None if the session has ended or its user is disabled or unconfirmed."""
    live = sessions.c.digest == digest(secret), sessions.c.expires_at > func.now()
    return user_where(connection, *live, sessions.c.user_id == users.c.id, MAY_ENTER)


def close_session(connection: Connection, secret: str) -> None:
    connection.execute(delete(sessions).filter_by(digest=digest(secret)))

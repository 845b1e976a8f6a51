"""Who is calling: asked of the database on every request."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy import Connection, Engine
from starlette.requests import HTTPConnection

from dashboard.web.pages import SESSION_COOKIE
from db.access.sessions import session_user
from db.access.tokens import Writer, plan_token_id, token_holder
from db.access.users import PLANNING_ROLES, Role, User
from db.connect import connect

_BEARER = HTTPBearer(auto_error=False, description="A token from the Account page or `swellcast user token add`.")


def database(request: HTTPConnection) -> Engine:
    return connect(request.scope["settings"])


def without_transaction(request: HTTPConnection) -> Connection:
    """For statements that each stand alone. It saves two round trips, which is a tenth of a quick request."""
    return database(request).connect().execution_options(isolation_level="AUTOCOMMIT")


def cookie_user(request: HTTPConnection) -> User | None:
    if not (secret := request.cookies.get(SESSION_COOKIE)):
        return None
    with database(request).connect() as connection:
        return session_user(connection, secret)


def _identified(request: Request, bearer: HTTPAuthorizationCredentials | None) -> User | Writer:
    if bearer:
        with without_transaction(request) as connection:
            found = token_holder(connection, bearer.credentials)
    else:
        found = cookie_user(request)
    if found is None:
        dead = "the token is unknown, expired or revoked, or its user has to sign in again"
        cause = dead if bearer else "send a token as `Authorization: Bearer ...`"
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
    return found


def writer(request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> Writer:
    found = _identified(request, bearer)
    if not isinstance(found, Writer):
        raise HTTPException(403, "this needs a write token, which an admin makes on the Users page")
    return found


def caller(request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> User:
    user = _identified(request, bearer)
    if isinstance(user, Writer):
        raise HTTPException(403, "a write token only sends measurements to its sites")
    # Another site's Origin has been refused already.
    if not bearer and request.method != "GET" and "origin" not in request.headers:
        raise HTTPException(403, "a change needs a token, unless it comes from one of this server's pages")
    return user


Caller = Annotated[User, Depends(caller)]
WritingCaller = Annotated[Writer, Depends(writer)]


async def admin(user: Caller) -> User:
    if user.role != Role.ADMIN:
        raise HTTPException(403, "this is for admins")
    return user


async def operator(user: Caller) -> User:
    if user.role not in PLANNING_ROLES:
        raise HTTPException(403, "this is for operators and admins")
    return user


def _plan_token(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> int | None:
    """The id of the caller's token, which must have been made for plans. None for a browser's session."""
    if bearer is None:
        return None
    with database(request).connect() as connection:
        token_id = plan_token_id(connection, bearer.credentials)
    if token_id is None:
        raise HTTPException(403, "this token may not change plans; make one that may on the Account page")
    return token_id


PlanToken = Annotated[int | None, Depends(_plan_token)]

"""Logging in and out, and the page behind a one-time link."""

from collections.abc import Callable, Mapping
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from dashboard.access.demo_roles import demo_user, offers_roles
from dashboard.access.gate import failure_page
from dashboard.api.caller import cookie_user, database
from dashboard.web.pages import SESSION_COOKIE, is_our_form, render, sentence, set_cookie
from db.access import audit, logins
from db.access.passwords import MIN_PASSWORD_LENGTH
from db.access.sessions import SESSION_LIFE, close_session
from db.lost_connection import DATABASE_DOWN
from forecasting.errors import SwellcastError

# A form's fields, or a link's query.
Fields = Mapping[str, str]
Handler = Callable[[Request, Fields], Response]


def login_routes() -> list[Route]:
    return [
        _route("/login", login_page, _log_in),
        _route("/login/demo", login_page, _enter_demo),
        _route("/logout", _logout_page, _log_out),
        _route("/welcome", _welcome_page, _choose_password),
    ]


def local_path(wanted: str) -> str:
    """Never another site. Browsers read a backslash as a slash, and drop tabs and line ends."""
    is_local = wanted.startswith("/") and not wanted.startswith("//") and "\\" not in wanted and wanted.isprintable()
    return wanted if is_local else "/"


def _route(path: str, show: Handler, submit: Handler) -> Route:
    async def answer(request: Request) -> Response:
        try:
            if request.method != "POST":
                return await run_in_threadpool(show, request, request.query_params)
            async with request.form(max_files=0) as form:
                fields = {name: str(value) for name, value in form.items()}
            if not is_our_form(request, fields.get("proof", "")):
                raise HTTPException(403, "the form has expired, or cookies are off; open it again")
            return await run_in_threadpool(submit, request, fields)
        except Exception as error:
            return failure_page(request, error)

    return Route(path, answer, methods=["GET", "POST"])


def login_page(request: Request, fields: Fields, status: int = 200, error: str | None = None) -> Response:
    values: dict[str, Any] = {"next": local_path(fields.get("next", "")), "name": fields.get("name", "")}
    settings = request.scope["settings"]
    values["provider"] = settings.oidc_issuer and settings.oidc_label
    return render(request, "login.html", status, roles=offers_roles(request), error=error, **values)


def _log_in(request: Request, fields: Fields) -> Response:
    name, password = fields.get("name", ""), fields.get("password", "")
    try:
        secret = logins.log_in(database(request), name, password, client_address(request))
    except logins.TooManyFailuresError as error:
        response = login_page(request, fields, 429, sentence(error))
        response.headers["Retry-After"] = str(logins.FAILURE_WINDOW.seconds)
        return response
    if secret is None:
        return login_page(request, fields, 401, "The name or the password is wrong.")
    return entered(request, fields, secret)


def _enter_demo(request: Request, fields: Fields) -> Response:
    if not offers_roles(request):
        raise HTTPException(403, "a login without a password is only for the demo, on the machine that runs it")
    with database(request).begin() as connection:
        secret = logins.admit(
            connection, demo_user(connection, fields.get("role", "")), "demo", client_address(request)
        )
    return entered(request, fields, secret)


def _logout_page(request: Request, fields: Fields) -> Response:
    user = cookie_user(request)
    return render(request, "logout.html", user=user) if user else RedirectResponse("/login", 303)


def _log_out(request: Request, fields: Fields) -> Response:
    if user := cookie_user(request):
        with database(request).begin() as connection:
            close_session(connection, request.cookies[SESSION_COOKIE])
            audit.record(connection, user.name, "logout", user.name)
    response = RedirectResponse("/login", 303)
    set_cookie(response, request, SESSION_COOKIE, "", 0)
    return response


def _welcome_page(request: Request, fields: Fields, error: str | None = None) -> Response:
    key = fields.get("key", "")
    try:
        with database(request).begin() as connection:
            user = logins.link_user(connection, key)
    except logins.DeadLinkError as dead:
        raise HTTPException(410, f"{dead}. On the server, “swellcast user link” makes a new one") from None
    values: dict[str, Any] = {"key": key, "user": user, "name": fields.get("name", "admin"), "error": error}
    return render(request, "welcome.html", 400 if error else 200, least=MIN_PASSWORD_LENGTH, **values)


def _choose_password(request: Request, fields: Fields) -> Response:
    key, name, password = (fields.get(each, "") for each in ("key", "name", "password"))
    if password != fields.get("again"):
        return _welcome_page(request, fields, "The two passwords differ.")
    try:
        with database(request).begin() as connection:
            secret = logins.use_link(connection, key, name, password, client_address(request))
    except DATABASE_DOWN:
        raise
    except SwellcastError as error:
        return _welcome_page(request, fields, sentence(error))
    return entered(request, fields, secret)


def entered(request: Request, fields: Fields, secret: str) -> Response:
    if earlier := request.cookies.get(SESSION_COOKIE):
        with database(request).begin() as connection:
            close_session(connection, earlier)
    response = RedirectResponse(local_path(fields.get("next", "")), 303)
    set_cookie(response, request, SESSION_COOKIE, secret, int(SESSION_LIFE.total_seconds()))
    return response


def client_address(request: Request) -> str:
    return request.client.host if request.client else "unknown"

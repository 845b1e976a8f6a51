"""What every request passes first. A route is closed to the anonymous unless it is named here."""

import re
from urllib.parse import urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboard.api.caller import cookie_user
from dashboard.api.errors import explain
from dashboard.api.links import API_ROOT
from dashboard.settings import DashboardSettings
from dashboard.web.pages import render, sentence

_SIGN_IN = "/login/oidc", "/login/oidc/callback", "/login/oidc/logout"
_OPEN = {"/login", "/login/demo", *_SIGN_IN, "/logout", "/welcome", "/favicon.png", "/_stcore/health"}
# Streamlit's scripts and fonts, which hold no data.
_ASSETS = "/static/"
_NOT_PAGES = {"_stcore", "media", "component", "app", "api", "auth"}
_MAX_BODY_BYTES = 2**16
# It bounds its body itself, and reads none before it has checked the token.
_PUSH = re.compile(rf"{API_ROOT}/sites/[^/]+/(reports|meter)")
_HEADERS = {
    "X-Frame-Options": "DENY",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Gate:
    def __init__(self, app: ASGIApp, settings: DashboardSettings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        scope["settings"] = self._settings
        refusal = await _refusal(HTTPConnection(scope))
        if refusal and scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await (refusal or self._app)(scope, receive, send_with_headers)


async def _refusal(request: HTTPConnection) -> Response | None:
    path, method = request.scope["path"], request.scope.get("method")
    # Streamlit would first ask the internet for this machine's address, in case that is the other site.
    if not _same_origin(request.headers):
        return JSONResponse({"detail": "requests from other sites are refused"}, 403)
    # The API checks its callers itself, as it also takes tokens.
    in_api = path.startswith(f"{API_ROOT}/")
    is_page = method in ("GET", "HEAD") and path.lstrip("/").partition("/")[0] not in _NOT_PAGES
    if method == "POST" and _PUSH.fullmatch(path):
        return None
    if method and (in_api or path in _OPEN or path.startswith(_ASSETS)):
        if "transfer-encoding" in request.headers:
            return JSONResponse({"detail": "a body needs a Content-Length"}, 411)
        if int(request.headers.get("content-length", 0)) > _MAX_BODY_BYTES:
            return JSONResponse({"detail": f"a body has up to {_MAX_BODY_BYTES} bytes"}, 413)
        return None
    try:
        if await run_in_threadpool(cookie_user, request):
            return None
    except Exception as error:
        return failure_page(request, error)
    if not is_page:
        return JSONResponse({"detail": "log in first"}, 401)
    query = request.scope["query_string"].decode(errors="replace")
    view = f"{path}?{query}" if query else path
    return RedirectResponse("/login" if view == "/" else f"/login?{urlencode({'next': view})}", 303)


def failure_page(request: HTTPConnection, error: Exception) -> Response:
    status, message = explain(error)
    title = "Swellcast is unavailable" if status >= 500 else "That did not work"
    return render(request, "message.html", status, title=title, message=sentence(message), retry=status == 503)


def _same_origin(headers: Headers) -> bool:
    try:
        return "origin" not in headers or urlsplit(headers["origin"]).netloc == headers.get("host")
    except ValueError:
        return False

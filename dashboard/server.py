"""The web application. Pages, routes and middleware share one port through `st.App`."""

import ipaddress
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import streamlit as st
import uvicorn
from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from streamlit.web.bootstrap import load_config_options

from db.connect import connect
from forecasting.errors import SwellcastError

_OPTIONS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.toolbarMode": "viewer",
    "server.fileWatcherType": "none",
    "server.headless": True,
    "theme.light.primaryColor": "#0b6e99",
    "theme.dark.primaryColor": "#2f9ccb",
}


class SameOrigin:
    """Refuses requests that another site's page makes.

    Streamlit would first ask the internet for this machine's address, in case that is the other site.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _same_origin(Headers(scope=scope)):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse("Requests from other sites are refused.", 403)(scope, receive, send)


def serve(listener: socket.socket) -> None:
    host, port = listener.getsockname()[:2]
    options = {**_OPTIONS, "server.address": host, "server.port": port}
    if ipaddress.ip_address(host).is_loopback:
        # Keeps out a page whose own name has been made to resolve to this machine.
        options["server.allowedHosts"] = ["localhost", f"[{host}]" if ":" in host else host]
    load_config_options(options)
    # As a user of the embedded database, this process stops it if it is the last. If it is down, pages say so.
    with suppress(SwellcastError):
        connect()
    app = st.App(Path(__file__).with_name("app.py"), middleware=[Middleware(SameOrigin)])
    uvicorn.Server(uvicorn.Config(app, access_log=False, timeout_graceful_shutdown=3)).run([listener])


def _same_origin(headers: Headers) -> bool:
    try:
        return "origin" not in headers or urlsplit(headers["origin"]).netloc == headers.get("host")
    except ValueError:
        return False

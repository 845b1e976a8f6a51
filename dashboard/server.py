"""The web application. Pages, login and API share one port through `st.App`."""

import ctypes
import gc
import socket
from pathlib import Path

import streamlit as st
import uvicorn
from starlette.middleware import Middleware
from starlette.routing import BaseRoute, Mount
from streamlit.web.bootstrap import load_config_options

from dashboard.access.gate import Gate
from dashboard.access.login import login_routes
from dashboard.access.oidc.recheck import rechecking
from dashboard.access.oidc.routes import sign_in_routes
from dashboard.api.app import create_api
from dashboard.api.files import Files
from dashboard.api.links import API_ROOT
from dashboard.settings import DashboardSettings

_OPTIONS = {
    "browser.gatherUsageStats": False,
    "client.showErrorDetails": "none",
    "client.toolbarMode": "viewer",
    # A full collection after every run would hold up all readers. Python's own still run.
    "runner.postScriptGC": False,
    "server.fileWatcherType": "none",
    "server.headless": True,
    "server.maxUploadSize": 10,
    # No font is named: Streamlit's own are served from this host.
    "theme.baseFontSize": 15,
    "theme.baseRadius": "6px",
    "theme.headingFontSizes": ["1.75rem", "1.35rem", "1.15rem", "1rem", "1rem", "1rem"],
    "theme.metricValueFontSize": "1.6rem",
    "theme.light.primaryColor": "#0b6e99",
    "theme.light.linkColor": "#0b6e99",
    "theme.dark.primaryColor": "#2f9ccb",
    "theme.dark.linkColor": "#6cc3ea",
}
# By their numbers in glibc's malloc.h: M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 32 * 2**20, -3: 16 * 2**20, -8: 2}


def routes(files: Files | None = None) -> list[BaseRoute]:
    """Those beside Streamlit's own. They need the Gate in front."""
    return [Mount(API_ROOT, create_api(files or Files())), *login_routes(), *sign_in_routes()]


def serve(listener: socket.socket, settings: DashboardSettings) -> None:
    reuse_freed_memory()
    host, port = listener.getsockname()[:2]
    # The public `App.run` takes no open socket. pyproject.toml bounds Streamlit's version for this call.
    load_config_options({**_OPTIONS, "server.address": host, "server.port": port})
    files = Files()
    app = st.App(Path(__file__).with_name("app.py"), routes=routes(files), middleware=[Middleware(Gate, settings)])
    # Inherited by each connection: an answer's body must not wait for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with files.kept_prepared(settings), rechecking(settings):
        # What is imported stays for good, so the collector need not hold up requests to look through it.
        gc.freeze()
        uvicorn.Server(uvicorn.Config(app, access_log=False, timeout_graceful_shutdown=3)).run([listener])


def reuse_freed_memory() -> None:
    """Else an export's arrays are mapped anew each time, a third of its cost, and each thread keeps its own peak."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for option, value in _MALLOC_OPTIONS.items():
            mallopt(option, value)

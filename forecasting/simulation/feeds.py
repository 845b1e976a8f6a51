"""A loopback server that publishes the simulated sea the way NDBC, ECMWF and NOAA publish the real one."""

import re
import sys
import threading
import zlib
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

from forecasting.errors import SwellcastError
from forecasting.simulation.ecmwf_files import EcmwfFiles
from forecasting.simulation.gfs_files import GfsFiles
from forecasting.simulation.ndbc_files import NdbcFiles
from forecasting.simulation.published_runs import PublishedRuns
from forecasting.simulation.sea import SimulatedSea

_HOST = "127.0.0.1"
_RANGE = re.compile(r"bytes=(\d{1,15})-(\d{0,15})")


class SimulatedFeeds:
    """Serves inside a `with` block, and only what had been published by `now()`. `runs` replace the sea's own."""

    def __init__(
        self, sea: SimulatedSea, now: Callable[[], datetime], port: int = 0, *, runs: PublishedRuns | None = None
    ) -> None:
        self._now, self._port = now, port
        # The bytes of all answers' bodies so far, by feed.
        self.sent: Counter[str] = Counter()
        runs = runs or PublishedRuns.of_sea(sea)
        self._feeds: dict[str, NdbcFiles | EcmwfFiles | GfsFiles] = {
            "ndbc": NdbcFiles(sea),
            "ecmwf": EcmwfFiles(runs),
            "gfs": GfsFiles(runs),
        }

    @property
    def ndbc_root(self) -> str:
        return f"http://{_HOST}:{self._port}/ndbc"

    @property
    def ecmwf_root(self) -> str:
        return f"http://{_HOST}:{self._port}/ecmwf"

    @property
    def gfs_root(self) -> str:
        return f"http://{_HOST}:{self._port}/gfs"

    @property
    def environment(self) -> dict[str, str]:
        """The settings that point every feed at this server."""
        return {
            "SWELLCAST_NDBC_ROOT": self.ndbc_root,
            "SWELLCAST_ECMWF_ROOTS": self.ecmwf_root,
            "SWELLCAST_GFS_ROOTS": self.gfs_root,
        }

    def content(self, path: str) -> bytes | HTTPStatus | None:
        """The file at a URL's path, or None for a 404. Override it to stage a fault, or to answer with a status."""
        return self.content_at(path, self._now())

    def content_at(self, path: str, now: datetime) -> bytes | None:
        feed, _, rest = path.lstrip("/").partition("/")
        if feed not in self._feeds:
            return None
        return self._feeds[feed].get(rest, now) if rest else b"A simulated feed. Nothing here was measured.\n"

    def __enter__(self) -> Self:
        try:
            self._server = _Server((_HOST, self._port), _Handler)
        except OSError as error:
            raise SwellcastError(f"the simulated feeds cannot listen on port {self._port}: {error.strerror}") from None
        self._server.feeds, self._port = self, self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.05,), name="simulated-feeds", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.closed = True
        self._server.server_close()


class _Server(ThreadingHTTPServer):
    feeds: SimulatedFeeds
    closed = False
    request_queue_size = 64

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    # Otherwise each answer on a kept connection waits 40 ms between its header and its body.
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if self.server.closed:  # a kept connection outlives the listening socket
            self.close_connection = True
            return
        content = self.server.feeds.content(self.path.partition("?")[0])
        asked = _RANGE.fullmatch(self.headers.get("Range", ""))
        self._etag = f'"{zlib.crc32(content) if isinstance(content, bytes) else 0:x}"'
        if content is None:
            self._answer(HTTPStatus.NOT_FOUND, b"Not found\n")
        elif isinstance(content, HTTPStatus):
            self._answer(content, b"")
        elif self.headers.get("If-None-Match") == self._etag:
            self._answer(HTTPStatus.NOT_MODIFIED, b"")
        elif not asked:
            self._answer(HTTPStatus.OK, content)
        elif part := content[int(asked[1]) : int(asked[2] or len(content)) + 1]:
            first = int(asked[1])
            self._answer(HTTPStatus.PARTIAL_CONTENT, part, f"bytes {first}-{first + len(part) - 1}/{len(content)}")
        else:
            self._answer(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, b"", f"bytes */{len(content)}")

    def _answer(self, status: HTTPStatus, body: bytes, content_range: str | None = None) -> None:
        self.server.feeds.sent[self.path.lstrip("/").partition("/")[0]] += len(body)
        self.send_response(status)
        self.send_header("ETag", self._etag)
        self.send_header("Content-Length", str(len(body)))
        if content_range:
            self.send_header("Content-Range", content_range)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not worth a line in the demo's terminal."""

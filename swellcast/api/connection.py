"""Requests to one server's /api/v1, bounded in time and in tries."""

import math
import re
from collections.abc import Mapping
from json import loads
from time import monotonic, sleep
from typing import Any

import httpx

from forecasting.errors import SwellcastError

_ROOT = "/api/v1"
_PASSING_STATUSES = frozenset({408, 429, 502, 503, 504})
_FIRST_WAIT_S = 0.5
_LONGEST_WAIT_S = 30.0

Query = Mapping[str, str | list[str]]


class ApiError(SwellcastError):
    """The server refused a request or did not answer. `status` is the HTTP status, or None if there was none.

    >>> try:
    ...     client.forecast("nowhere")
    ... except swellcast.ApiError as error:
    ...     print(error.status)
    404
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Connection:
    """It follows no redirect, so the token goes to the given address alone."""

    def __init__(self, url: str, token: str, timeout_s: float, retries: int) -> None:
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token.strip()):
            raise SwellcastError("the token is empty or is not one; `swellcast user token add` makes one")
        if not isinstance(timeout_s, int | float) or not 0 < timeout_s < math.inf:
            raise SwellcastError(f"timeout_s must be a number above zero, not {timeout_s!r}")
        if not isinstance(retries, int) or retries < 0:
            raise SwellcastError(f"retries must be a whole number from 0 up, not {retries!r}")
        self.url, self._token, self._timeout_s, self._retries = _server(url), token.strip(), timeout_s, retries
        headers = {"Authorization": f"Bearer {self._token}", "User-Agent": "swellcast"}
        self._http = httpx.Client(headers=headers, timeout=timeout_s, follow_redirects=False)

    def close(self) -> None:
        self._http.close()

    def request(self, path: str, query: Query | None = None, body: Any = None, method: str | None = None) -> bytes:
        """By default a GET, or with a body a POST.

        A change is sent once: the server may have acted with its answer lost. A push, of bytes, is idempotent.
        """
        if self._http.is_closed:
            raise SwellcastError("the client is closed")
        method, url, tries = method or ("GET" if body is None else "POST"), self.url + _ROOT + path, 0
        once = method != "GET" and not isinstance(body, bytes)
        while True:
            tries, status, wait_s = tries + 1, None, _FIRST_WAIT_S * 2 ** min(tries, 10)
            try:
                response, content = self._send(method, url, query, body)
            except httpx.TimeoutException:
                cause = f"no answer within {self._timeout_s:g} s"
            except httpx.HTTPError as error:
                cause = f"the connection failed: {error}"
            else:
                if response.is_success:
                    return content
                status, cause = response.status_code, _refusal(response, content)
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    wait_s = max(wait_s, float(asked))
            if once and status in (None, 502, 504):
                cause += "; it may have been carried out, so look at runs() or plans() before you ask again"
            if once or tries > self._retries or not (status is None or status in _PASSING_STATUSES):
                message = f"{method} {url}: {cause}" + (f" (tried {tries} times)" if tries > 1 else "")
                raise ApiError(message.replace(self._token, "[token]"), status)
            sleep(min(wait_s, _LONGEST_WAIT_S, self._timeout_s))

    def _send(self, method: str, url: str, query: Query | None, body: Any) -> tuple[httpx.Response, bytes]:
        # httpx bounds each silence, which a server that trickles never reaches.
        deadline, chunks = monotonic() + self._timeout_s, []
        sent: dict[str, Any] = {"content" if isinstance(body, bytes) else "json": body}
        with self._http.stream(method, url, params=query, **sent) as response:
            for chunk in response.iter_bytes():
                if monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow")
                chunks.append(chunk)
        return response, b"".join(chunks)


def _server(url: str) -> str:
    """A wrong address is not repeated, as it may hold a password, or be the token."""
    try:
        parts = httpx.URL(url)
        sound = parts.scheme in ("http", "https") and parts.host and (parts.port or 0) < 2**16
    except (httpx.InvalidURL, TypeError, UnicodeError):
        sound = False
    if not sound or parts.userinfo or parts.query or parts.fragment:
        raise SwellcastError("url is the dashboard's address, such as http://127.0.0.1:8501, with no login or query")
    return str(parts).rstrip("/").removesuffix(_ROOT)


def _refusal(response: httpx.Response, content: bytes) -> str:
    status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}".strip()
    if response.has_redirect_location:
        place = response.headers["Location"].partition("?")[0][:200]
        return f"{status}: it redirects to {place}, where the token is not sent; give the final address as url"
    try:
        return f"{status}: {loads(content)['detail']}"
    except (ValueError, KeyError, TypeError):
        return status

"""Our cookies, and the proof that a form came from our own page."""

import hmac

from starlette.requests import HTTPConnection
from starlette.responses import Response

SESSION_COOKIE = "swellcast_session"
FORM_COOKIE = "swellcast_form"


def set_cookie(response: Response, request: HTTPConnection, name: str, value: str, seconds: int | None = None) -> None:
    """Lax, so that a link from a mail or a chat opens its view. Anyone's word for HTTPS will do: it only restricts."""
    secure = request.url.scheme == "https" or request.headers.get("x-forwarded-proto", "").startswith("https")
    response.set_cookie(name, value, max_age=seconds, httponly=True, samesite="lax", secure=secure)


def is_our_form(request: HTTPConnection, proof: str) -> bool:
    expected = request.cookies.get(FORM_COOKIE, "")
    return bool(expected) and hmac.compare_digest(expected.encode(), proof.encode(errors="replace"))

"""The demo's one click for each role."""

from sqlalchemy import Connection
from starlette.requests import Request

from dashboard.sign_in_settings import is_loopback
from db.access.users import User, add_user, find_user, hold_admins
from db.sites.registry import list_sites
from forecasting.errors import SwellcastError

_PROXY_HEADERS = ("forwarded", "x-forwarded-", "via", "x-real-ip")


def offers_roles(request: Request) -> bool:
    """Only to this machine, under its own name: a proxy or a name made to resolve here would bring in others."""
    settings = request.scope["settings"]
    ends = settings.host, request.client and request.client.host, request.url.hostname
    proxied = any(name.startswith(_PROXY_HEADERS) for name in request.headers)
    return settings.demo and not proxied and all(map(is_loopback, ends))


def demo_user(connection: Connection, role: str) -> User:
    """It has no password, so there is no other way to be it."""
    if not all(site.simulated for site in list_sites(connection, retired=True)):
        raise SwellcastError("this database has real sites, so a login needs a password")
    hold_admins(connection)
    user = find_user(connection, f"demo-{role}") or add_user(connection, f"demo-{role}", role, None)
    if user.disabled:
        raise SwellcastError(f"{user.name} is disabled")
    return user

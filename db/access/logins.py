"""The ways to a session: a password, with a limit on failures, or a one-time link."""

import ipaddress
from datetime import timedelta

from sqlalchemy import Connection, Engine, delete, func, insert, select

from db.access import audit
from db.access.passwords import digest, new_secret
from db.access.sessions import open_session
from db.access.users import (
    Role,
    User,
    add_user,
    check_password,
    find_user,
    hold_admins,
    plain_name,
    require_local,
    set_password,
    user_where,
)
from db.schema import audit_log, login_failures, login_links, users
from forecasting.errors import SwellcastError

FAILURE_WINDOW = timedelta(minutes=15)
FAILURES_A_NAME_AND_ADDRESS = 5
FAILURES_AN_ADDRESS = 30
# Against guesses from many addresses. It spares those where the user has logged in, so no one can lock them out there.
FAILURES_A_NAME = 100
FAMILIAR_FOR = timedelta(days=30)
LINK_LIFE = timedelta(hours=1)


class TooManyFailuresError(SwellcastError):
    """Logins for this name, or from this address, have to wait."""


class DeadLinkError(SwellcastError):
    """A one-time link that is used, expired or never was."""


def log_in(engine: Engine, name: str, password: str, address: str) -> str | None:
    """A session's secret. None alike for a wrong password, an unknown name and a disabled user."""
    name, network = plain_name(name), _network(address)
    with engine.begin() as connection:
        _count_attempt(connection, name, network)
    with engine.begin() as connection:
        user = find_user(connection, name)
        if not check_password(connection, user, password) or user is None:
            audit.record(connection, "anonymous", "login.failed", user.name if user else "", {"address": address})
            return None
        connection.execute(delete(login_failures).filter_by(name_digest=digest(name), address=network))
        return admit(connection, user, "password", address)


def admit(connection: Connection, user: User, way: str, address: str) -> str:
    audit.record(connection, user.name, "login", user.name, {"by": way, "address": address})
    return open_session(connection, user)


def first_admin_link(engine: Engine, address: str) -> str | None:
    """While there is no admin: a link that creates one on the dashboard at `address`."""
    with engine.begin() as connection:
        return None if hold_admins(connection) else new_link(connection, None, address)


def new_link(connection: Connection, user: User | None, address: str) -> str:
    """A link with which the user chooses a password. It replaces the earlier one, which a log may hold."""
    if user:
        require_local(user, "password")
    if user and user.disabled:
        raise SwellcastError(f"{user.name} is disabled; `swellcast user enable {user.name}` lets them in again")
    connection.execute(delete(login_links).filter_by(user_id=user and user.id))
    secret, end = new_secret(), func.now() + LINK_LIFE
    connection.execute(insert(login_links).values(digest=digest(secret), user_id=user and user.id, expires_at=end))
    return f"{address.rstrip('/')}/welcome?key={secret}"


def link_user(connection: Connection, secret: str) -> User | None:
    """Whom a link is for; None for the first admin. Looking does not use it up."""
    admins = hold_admins(connection)
    live = select(login_links).where(login_links.c.digest == digest(secret), login_links.c.expires_at > func.now())
    link = connection.execute(live).first()
    if link is None or (link.user_id is None and admins):
        raise DeadLinkError("this link has been used or has expired")
    return user_where(connection, users.c.id == link.user_id)


def use_link(connection: Connection, secret: str, name: str, password: str, address: str) -> str:
    """Sets the password and gives a session's secret. `name` counts only for the first admin."""
    user = link_user(connection, secret)
    if user is None:
        user = add_user(connection, name, Role.ADMIN, password)
        connection.execute(delete(login_links).filter_by(user_id=None))
        audit.record(connection, user.name, "user.add", user.name, {"role": user.role})
    else:
        set_password(connection, user, password)
        audit.record(connection, user.name, "user.password", user.name)
    return admit(connection, user, "link", address)


def _count_attempt(connection: Connection, name: str, network: str) -> None:
    """An attempt is a failure until it succeeds, so that parallel ones cannot pass the limit."""
    table = login_failures
    connection.exec_driver_sql("LOCK TABLE login_failures IN EXCLUSIVE MODE")
    connection.execute(delete(table).where(table.c.failed_at < func.now() - FAILURE_WINDOW))
    named, from_here = table.c.name_digest == digest(name), table.c.address == network
    counts = func.count().filter(named, from_here), func.count().filter(from_here), func.count().filter(named)
    of_both, of_address, of_name = connection.execute(select(*counts).select_from(table)).one()
    if (
        of_both >= FAILURES_A_NAME_AND_ADDRESS
        or of_address >= FAILURES_AN_ADDRESS
        or (of_name >= FAILURES_A_NAME and network not in _familiar_networks(connection, name))
    ):
        raise TooManyFailuresError(f"too many failed logins; try again in {FAILURE_WINDOW.seconds // 60} minutes")
    connection.execute(insert(table).values(name_digest=digest(name), address=network))


def _familiar_networks(connection: Connection, name: str) -> set[str]:
    if (user := find_user(connection, name)) is None:
        return set()
    query = select(audit_log.c.detail["address"].astext).filter_by(actor=user.name, action="login").distinct()
    return set(map(_network, connection.scalars(query.where(audit_log.c.time > func.now() - FAMILIAR_FOR))))


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))

"""Users, their roles and the sites they may see. Callers check who may change them, and audit the change."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from types import EllipsisType
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from db.access.passwords import digest, hash_password, password_matches
from db.power.portfolios import Portfolio, Target, find_target, list_portfolios
from db.schema import login_failures, login_links, sessions, users
from db.sites.registry import Site, get_site, list_sites
from forecasting.errors import SwellcastError

_NAME = re.compile(r"[a-z0-9][a-z0-9_.@+-]{0,99}")
# Null for a local user.
_CONFIRMED = users.c.confirmed_until > func.now()
USER_COLUMNS = *users.c["id", "name", "role", "disabled", "site_ids"], _CONFIRMED.label("confirmed")
# Whether the user's sessions and tokens work.
MAY_ENTER = ~users.c.disabled & _CONFIRMED.is_not(False)


class Role(StrEnum):
    OPERATOR = "operator"
    TRADER = "trader"
    ADMIN = "admin"


PLANNING_ROLES = frozenset({Role.OPERATOR, Role.ADMIN})


class UnknownTargetError(SwellcastError):
    """A site or portfolio that does not exist, or is hidden from the user."""


@dataclass(frozen=True)
class User:
    id: int
    name: str
    role: Role
    disabled: bool
    all_sites: bool
    site_ids: frozenset[int]
    from_provider: bool = False
    # The provider's word for the user has run out, or was withdrawn.
    unconfirmed: bool = False

    def may_see(self, target: Target) -> bool:
        """A portfolio only with all of its sites."""
        sites = [target] if isinstance(target, Site) else target.sites
        return not self.disabled and (self.all_sites or all(site.id in self.site_ids for site in sites))

    def may_plan(self, site: Site) -> bool:
        """Whether the user may list, enter and cancel the site's planned outages and grid limits."""
        return self.role in PLANNING_ROLES and self.may_see(site)


def user_of(row: Row[*tuple[Any, ...]]) -> User:
    """From a row with USER_COLUMNS."""
    sites = row.site_ids is None, frozenset(row.site_ids or ())
    provider = row.confirmed is not None, row.confirmed is False
    return User(row.id, row.name, Role(row.role), row.disabled, *sites, *provider)


def add_user(
    connection: Connection, name: str, role: Role | str, password: str | None, sites: Sequence[str] | None = None
) -> User:
    """`sites` are keys; None is all sites. Without a password the user needs a one-time link to log in."""
    name, role = plain_name(name), _checked_role(role)
    if not _NAME.fullmatch(name):
        raise SwellcastError("a user's name has up to 100 letters, digits and . _ - + @, and starts with no sign")
    values = {"name": name, "role": role.value, "site_ids": _site_ids(connection, role, sites)}
    new = insert(users).values(**values, password_hash=None if password is None else hash_password(password))
    row = connection.execute(new.on_conflict_do_nothing().returning(*USER_COLUMNS)).first()
    if row is None:
        raise SwellcastError(f"there is already a user {name!r}")
    return user_of(row)


def update_user(
    connection: Connection,
    user: User,
    *,
    role: Role | str | None = None,
    sites: Sequence[str] | EllipsisType | None = ...,
    disabled: bool | None = None,
) -> User:
    """Changes what is given; `sites=None` is all sites. Disabling ends the user's sessions. One admin must remain."""
    admins = hold_admins(connection)
    user = get_user(connection, user.name)
    if role is not None or not isinstance(sites, EllipsisType):
        require_local(user, "role and sites")
    role = user.role if role is None else _checked_role(role)
    disabled = user.disabled if disabled is None else disabled
    if admins == [user.id] and (disabled or role != Role.ADMIN):
        raise SwellcastError(f"{user.name} is the only admin among the local users; make another one first")
    values: dict[str, Any] = {"role": role.value, "disabled": disabled}
    if not isinstance(sites, EllipsisType):
        values["site_ids"] = _site_ids(connection, role, sites)
    elif role == Role.ADMIN:
        values["site_ids"] = None
    if disabled:
        _shut_out(connection, user)
    changed = update(users).filter_by(id=user.id).values(values)
    return user_of(connection.execute(changed.returning(*USER_COLUMNS)).one())


def set_password(connection: Connection, user: User, password: str) -> None:
    """Ends every session of the user and lifts a lock-out of the name. Tokens stay."""
    require_local(user, "password")
    connection.execute(update(users).filter_by(id=user.id).values(password_hash=hash_password(password)))
    connection.execute(delete(login_failures).filter_by(name_digest=digest(user.name)))
    _shut_out(connection, user)


def require_local(user: User, what: str) -> None:
    if user.from_provider:
        raise SwellcastError(f"{user.name} signs in through the provider, so change the {what} there")


def check_password(connection: Connection, user: User | None, password: str) -> bool:
    """Holds the user's row, so that a session opened on this answer cannot outlive a change made meanwhile."""
    query = select(users.c.password_hash).filter_by(id=user.id if user else None, disabled=False)
    return password_matches(connection.scalar(query.with_for_update(read=True)), password)


def list_users(connection: Connection) -> list[User]:
    return [user_of(row) for row in connection.execute(select(*USER_COLUMNS).order_by(users.c.name))]


def find_user(connection: Connection, name: str) -> User | None:
    name = plain_name(name)
    return user_where(connection, users.c.name == name) if _NAME.fullmatch(name) else None


def get_user(connection: Connection, name: str) -> User:
    user = find_user(connection, name)
    if user is None:
        raise SwellcastError(f"there is no user {name!r}; `swellcast user list` shows them")
    return user


def user_where(connection: Connection, *conditions: ColumnElement[bool]) -> User | None:
    row = connection.execute(select(*USER_COLUMNS).where(*conditions)).first()
    return None if row is None else user_of(row)


def hold_admins(connection: Connection) -> list[int]:
    """The ids of the enabled local admins. No one else changes a user until this transaction ends."""
    connection.exec_driver_sql("LOCK TABLE users IN SHARE ROW EXCLUSIVE MODE")
    admins = select(users.c.id).filter_by(role=Role.ADMIN.value, disabled=False, confirmed_until=None)
    return list(connection.scalars(admins))


def plain_name(name: str) -> str:
    return name.strip().lower()


def visible_sites(connection: Connection, user: User) -> list[Site]:
    return [site for site in list_sites(connection) if user.may_see(site)]


def visible_keys(connection: Connection, user: User) -> frozenset[str] | None:
    """Of the sites that the user may see, retired ones too. None is all."""
    if user.all_sites:
        return None
    return frozenset(site.key for site in list_sites(connection, retired=True) if user.may_see(site))


def visible_portfolios(connection: Connection, user: User) -> list[Portfolio]:
    return [portfolio for portfolio in list_portfolios(connection) if user.may_see(portfolio)]


def visible_target(connection: Connection, user: User, key: str) -> Target:
    """A hidden target gives the same error as an unknown one."""
    try:
        target = find_target(connection, key)
    except SwellcastError:
        target = None
    if target is None or not user.may_see(target):
        raise UnknownTargetError(f"there is no site or portfolio {key!r} among yours")
    return target


def _checked_role(role: Role | str) -> Role:
    try:
        return Role(role)
    except ValueError:
        raise SwellcastError(f"{role!r} is not a role: {', '.join(Role)}") from None


def _site_ids(connection: Connection, role: Role, keys: Sequence[str] | None) -> list[int] | None:
    if keys is not None and role == Role.ADMIN:
        raise SwellcastError("an admin sees every site, so cannot be limited to some")
    return None if keys is None else sorted({get_site(connection, key).id for key in keys})


def _shut_out(connection: Connection, user: User) -> None:
    # Waits for a login that is checking the old password, so that its session is ended too.
    connection.execute(select(users.c.id).filter_by(id=user.id).with_for_update())
    for table in (sessions, login_links):
        connection.execute(delete(table).filter_by(user_id=user.id))

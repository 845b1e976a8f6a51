"""Users whom an OpenID Connect provider vouches for. Each is found by issuer and subject, never by name."""

import re
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection, delete, func, or_, select, update
from sqlalchemy.dialects.postgresql import insert

from db.access import audit
from db.access.passwords import digest
from db.access.users import USER_COLUMNS, Role, User, add_user, find_user, hold_admins, user_of, user_where
from db.schema import provider_accounts, sessions, users
from db.sites.registry import list_sites

_ACTOR = "provider"
_ACCOUNT = provider_accounts.c


@dataclass(frozen=True)
class Identity:
    issuer: str
    subject: str


@dataclass(frozen=True)
class Rights:
    """`sites` are keys, of which unknown ones count for nothing. None is all sites."""

    role: Role
    sites: frozenset[str] | None


def hold_account(connection: Connection, identity: Identity) -> User | None:
    """No one else changes a user until this transaction ends, so a session cannot outlive a disabling."""
    hold_admins(connection)
    same = _ACCOUNT.issuer == identity.issuer, _ACCOUNT.subject == identity.subject
    return user_where(connection, *same, _ACCOUNT.user_id == users.c.id)


def add_account(connection: Connection, identity: Identity, wanted_name: str) -> User:
    """It has no rights until it is confirmed. A name that is taken gets an ending of its own."""
    name = re.sub(r"[^a-z0-9_.@+-]+", "-", wanted_name.lower()).strip("_.@+-")[:80] or "user"
    if name in (_ACTOR, "anonymous") or find_user(connection, name):
        name += "-" + digest(f"{identity.issuer} {identity.subject}").hex()[:8]
    user = add_user(connection, name, Role.OPERATOR, None, [])
    values = {"issuer": identity.issuer, "subject": identity.subject}
    connection.execute(insert(provider_accounts).values(user_id=user.id, **values))
    audit.record(connection, _ACTOR, "user.add", user.name, values)
    return _updated(connection, user, confirmed_until=func.now())


def confirm(connection: Connection, user: User, rights: Rights | None, period: timedelta) -> User:
    """Lets the user's sessions and tokens work for `period` from now. Without `rights` they stay as they are."""
    connection.execute(update(provider_accounts).filter_by(user_id=user.id).values(checked_at=func.now()))
    confirmed = _updated(connection, user, confirmed_until=func.now() + period)
    if rights is None:
        return confirmed
    sites = {site.id: site.key for site in list_sites(connection, retired=True) if site.key in (rights.sites or ())}
    every = rights.sites is None or rights.role == Role.ADMIN
    changed = _updated(connection, user, role=rights.role.value, site_ids=None if every else sorted(sites))
    if changed != confirmed:
        detail = {"role": rights.role, "sites": "all" if every else sorted(sites.values())}
        audit.record(connection, _ACTOR, "user.change", user.name, detail)
    return changed


def withdraw(connection: Connection, user: User, cause: str) -> None:
    """Until the next sign-in. The sites go too, so that nothing is sent to the user."""
    _updated(connection, user, confirmed_until=func.now(), role=Role.OPERATOR.value, site_ids=[])
    connection.execute(delete(sessions).filter_by(user_id=user.id))
    keep_refresh_token(connection, user, None)
    audit.record(connection, _ACTOR, "user.withdraw", user.name, {"cause": cause})


def log_out(connection: Connection, user: User) -> None:
    """Ends every session, and makes the account due, as the cause may be that it was disabled."""
    connection.execute(delete(sessions).filter_by(user_id=user.id))
    connection.execute(update(provider_accounts).filter_by(user_id=user.id).values(checked_at=None))
    audit.record(connection, _ACTOR, "logout", user.name)


def keep_refresh_token(connection: Connection, user: User, encrypted: str | None) -> None:
    connection.execute(update(provider_accounts).filter_by(user_id=user.id).values(refresh_token=encrypted))


def refresh_token_of(connection: Connection, user: User) -> str | None:
    return connection.scalar(select(_ACCOUNT.refresh_token).filter_by(user_id=user.id))


def take_due_account(connection: Connection, issuer: str, every: timedelta) -> tuple[Identity, str] | None:
    """With its encrypted refresh token. It counts as checked at once, so that no two dashboards use one token."""
    due = (
        select(_ACCOUNT.user_id, _ACCOUNT.subject, _ACCOUNT.refresh_token)
        .where(_ACCOUNT.issuer == issuer, _ACCOUNT.refresh_token.is_not(None))
        .where(_ACCOUNT.user_id == users.c.id, ~users.c.disabled)
        .where(or_(_ACCOUNT.checked_at.is_(None), _ACCOUNT.checked_at < func.now() - every))
        .order_by(_ACCOUNT.checked_at.nulls_first())
    )
    row = connection.execute(due.limit(1).with_for_update(of=provider_accounts, skip_locked=True)).first()
    if row is None:
        return None
    connection.execute(update(provider_accounts).filter_by(user_id=row.user_id).values(checked_at=func.now()))
    return Identity(issuer, row.subject), row.refresh_token


def _updated(connection: Connection, user: User, **values: object) -> User:
    changed = update(users).filter_by(id=user.id).values(values)
    return user_of(connection.execute(changed.returning(*USER_COLUMNS)).one())

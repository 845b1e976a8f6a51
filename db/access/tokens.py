"""API tokens. An ordinary one acts with its user's rights as they are at the time of the request.

It changes plans only if it was made to, so that a token handed out for reading never changes a forecast's inputs.
A write token sends measurements to its sites, while its user may see them, and does nothing else.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta

from sqlalchemy import Connection, bindparam, func, insert, select, update

from db.access.passwords import digest, new_secret
from db.access.users import MAY_ENTER, PLANNING_ROLES, USER_COLUMNS, User, user_of
from db.schema import tokens, users
from db.sites.registry import Site, get_site
from forecasting.errors import SwellcastError

_PREFIX = "swc_"
_MAX_LABEL_LENGTH = 100
_MAX_DAYS = 3650
_MAX_ID = 2**31 - 1
# Noting every use would make each request a write.
_NOTED_LATELY = tokens.c.last_used_at > func.now() - timedelta(minutes=1)
_OF_TOKEN = tokens.c.id.label("token_id"), tokens.c.label, tokens.c.write_site_ids, _NOTED_LATELY.label("noted")
_HOLDER = select(*USER_COLUMNS, *_OF_TOKEN).where(
    tokens.c.digest == bindparam("digest"),
    tokens.c.user_id == users.c.id,
    tokens.c.revoked_at.is_(None),
    tokens.c.expires_at > func.now(),
    MAY_ENTER,
)


@dataclass(frozen=True)
class Token:
    id: int
    user_id: int
    label: str
    created_at: datetime
    expires_at: datetime
    last_used_at: datetime | None
    revoked_at: datetime | None
    write_site_ids: list[int] | None = None
    may_plan: bool = False

    def write_keys(self, sites: Sequence[Site]) -> list[str]:
        return [site.key for site in sites if site.id in (self.write_site_ids or ())]


@dataclass(frozen=True)
class Writer:
    """Whoever holds a write token. It is no User, so nothing that reads for a user can be handed one."""

    token_id: int
    label: str
    owner: str
    site_ids: frozenset[int]

    def may_write(self, site: Site) -> bool:
        return site.id in self.site_ids


_COLUMNS = [tokens.c[field.name] for field in fields(Token)]


def create_token(
    connection: Connection,
    user: User,
    label: str,
    days: int = 365,
    write_sites: Sequence[str] | None = None,
    *,
    may_plan: bool = False,
) -> str:
    """Returns the secret, which cannot be read again. The keys in `write_sites` make it a write token."""
    if not (label.strip() and len(label) <= _MAX_LABEL_LENGTH and label.isprintable()):
        raise SwellcastError(f"a token's label is one line of 1 to {_MAX_LABEL_LENGTH} characters")
    if not 1 <= days <= _MAX_DAYS:
        raise SwellcastError(f"a token lasts 1 to {_MAX_DAYS} days")
    if user.disabled:
        raise SwellcastError(f"{user.name} is disabled")
    if may_plan and write_sites is not None:
        raise SwellcastError("a write token only sends measurements; make another token for plans")
    if may_plan and user.role not in PLANNING_ROLES:
        raise SwellcastError(f"plans are for operators and admins, and {user.name} is a {user.role}")
    secret, end = _PREFIX + new_secret(), func.now() + timedelta(days=days)
    site_ids = None if write_sites is None else _write_site_ids(connection, user, write_sites)
    values = {"user_id": user.id, "label": label.strip(), "expires_at": end, "write_site_ids": site_ids}
    connection.execute(insert(tokens).values(digest=digest(secret), may_plan=may_plan, **values))
    return secret


def list_tokens(connection: Connection, user: User | None = None) -> list[Token]:
    """Those not revoked, of one user or of all; the newest first."""
    query = select(*_COLUMNS).where(tokens.c.revoked_at.is_(None)).order_by(tokens.c.id.desc())
    return [Token(*row) for row in connection.execute(query.filter_by(user_id=user.id) if user else query)]


def revoke_token(connection: Connection, user: User, token_id: int) -> Token:
    """`user` is the token's owner: another's token is as unknown as one that never was."""
    mine = update(tokens).filter_by(id=token_id if 0 < token_id <= _MAX_ID else None, user_id=user.id, revoked_at=None)
    row = connection.execute(mine.values(revoked_at=func.now()).returning(*_COLUMNS)).first()
    if row is None:
        raise SwellcastError(f"{user.name} has no token {token_id}")
    return Token(*row)


def token_user(connection: Connection, secret: str) -> User | None:
    """None for a write token, which does not act for its user."""
    holder = token_holder(connection, secret)
    return holder if isinstance(holder, User) else None


def token_holder(connection: Connection, secret: str) -> User | Writer | None:
    """Also notes the use, which the caller commits."""
    row = connection.execute(_HOLDER, {"digest": digest(secret)}).first()
    if row is None:
        return None
    if not row.noted:
        connection.execute(update(tokens).filter_by(digest=digest(secret)).values(last_used_at=func.now()))
    user = user_of(row)
    if row.write_site_ids is None:
        return user
    site_ids = frozenset(row.write_site_ids)
    return Writer(row.token_id, row.label, user.name, site_ids if user.all_sites else site_ids & user.site_ids)


def plan_token_id(connection: Connection, secret: str) -> int | None:
    """None unless the token was made to change plans. `token_holder` tells whether it still holds."""
    return connection.scalar(select(tokens.c.id).filter_by(digest=digest(secret), may_plan=True))


def _write_site_ids(connection: Connection, user: User, keys: Sequence[str]) -> list[int]:
    if not keys:
        raise SwellcastError("a write token needs at least one site")
    sites = [get_site(connection, key) for key in keys]
    if hidden := [site.key for site in sites if not user.may_see(site)]:
        raise SwellcastError(f"{hidden[0]} is not among the sites of {user.name}")
    return sorted({site.id for site in sites})

"""The tables of users, their ways in, and the audit log. Secrets are stored only as hashes."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    ForeignKey,
    Identity,
    Integer,
    LargeBinary,
    Table,
    Text,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema import metadata

_TIME = DateTime(timezone=True)

users = Table(
    "users",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("disabled", Boolean, nullable=False, server_default="false"),
    # Null for every site, those added later too.
    Column("site_ids", ARRAY(Integer)),
    Column("password_hash", Text),
    Column("created_at", _TIME, nullable=False, server_default=func.now()),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    Column("user_id", Integer, ForeignKey("users.id"), nullable=False),
    Column("expires_at", _TIME, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("digest", LargeBinary, nullable=False, unique=True),
    Column("user_id", Integer, ForeignKey("users.id"), nullable=False),
    Column("label", Text, nullable=False),
    Column("created_at", _TIME, nullable=False, server_default=func.now()),
    Column("expires_at", _TIME, nullable=False),
    Column("last_used_at", _TIME),
    Column("revoked_at", _TIME),
)

login_links = Table(
    "login_links",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    # Null for a link that creates the first admin.
    Column("user_id", Integer, ForeignKey("users.id")),
    Column("expires_at", _TIME, nullable=False),
)

login_failures = Table(
    "login_failures",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    # A digest, as people type passwords into the name's field.
    Column("name_digest", LargeBinary, nullable=False),
    Column("address", Text, nullable=False),
    Column("failed_at", _TIME, nullable=False, server_default=func.now()),
)

# Append-only.
audit_log = Table(
    "audit_log",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("time", _TIME, nullable=False, server_default=func.clock_timestamp()),
    *(Column(name, Text, nullable=False) for name in ("actor", "action", "subject")),
    Column("detail", JSONB, nullable=False),
)

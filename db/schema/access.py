"""The tables of users, their ways in, and the audit log. No secret is stored in the clear."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema.columns import TIME, metadata, required, serial_id

users = Table(
    "users",
    metadata,
    serial_id(),
    required("name", Text, unique=True),
    required("role", Text),
    required("disabled", Boolean, server_default="false"),
    # Null for every site, those added later too.
    Column("site_ids", ARRAY(Integer)),
    Column("password_hash", Text),
    required("created_at", TIME, server_default=func.now()),
    # Null for a local user. Sessions and tokens of a provider's user work until then.
    Column("confirmed_until", TIME),
)

provider_accounts = Table(
    "provider_accounts",
    metadata,
    Column("user_id", Integer, ForeignKey("users.id"), primary_key=True),
    required("issuer", Text),
    required("subject", Text),
    # Encrypted.
    Column("refresh_token", Text),
    # Null when a check is due at once.
    Column("checked_at", TIME),
    UniqueConstraint("issuer", "subject"),
)

sign_in_attempts = Table(
    "sign_in_attempts",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    required("next_path", Text),
    required("expires_at", TIME),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    required("user_id", Integer, ForeignKey("users.id")),
    required("expires_at", TIME),
)

tokens = Table(
    "tokens",
    metadata,
    serial_id(),
    required("digest", LargeBinary, unique=True),
    required("user_id", Integer, ForeignKey("users.id")),
    required("label", Text),
    required("created_at", TIME, server_default=func.now()),
    required("expires_at", TIME),
    Column("last_used_at", TIME),
    Column("revoked_at", TIME),
    # Null for a token with its user's rights. Else it writes to these sites, and does nothing more.
    Column("write_site_ids", ARRAY(Integer)),
    required("may_plan", Boolean, server_default="false"),
)

login_links = Table(
    "login_links",
    metadata,
    Column("digest", LargeBinary, primary_key=True),
    # Null for a link that creates the first admin.
    Column("user_id", Integer, ForeignKey("users.id")),
    required("expires_at", TIME),
)

login_failures = Table(
    "login_failures",
    metadata,
    serial_id(BigInteger),
    # A digest, as people type passwords into the name's field.
    required("name_digest", LargeBinary),
    required("address", Text),
    required("failed_at", TIME, server_default=func.now()),
)

# Append-only.
audit_log = Table(
    "audit_log",
    metadata,
    serial_id(BigInteger),
    required("time", TIME, server_default=func.clock_timestamp()),
    *(required(name, Text) for name in ("actor", "action", "subject")),
    required("detail", JSONB),
)

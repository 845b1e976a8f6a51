"""Accounts of an OpenID Connect provider."""

from alembic import op

revision = "0018"
down_revision = "0017"

_TABLES = """
ALTER TABLE users ADD COLUMN confirmed_until timestamptz;
CREATE TABLE provider_accounts (
    user_id integer PRIMARY KEY REFERENCES users (id),
    issuer text NOT NULL,
    subject text NOT NULL,
    refresh_token text,
    checked_at timestamptz,
    UNIQUE (issuer, subject)
);
CREATE TABLE sign_in_attempts (
    digest bytea PRIMARY KEY,
    next_path text NOT NULL,
    expires_at timestamptz NOT NULL
);
"""


def upgrade() -> None:
    op.execute(_TABLES)

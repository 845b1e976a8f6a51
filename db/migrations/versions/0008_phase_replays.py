"""Replays of wave-by-wave predictions."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE phase_replays (
            site_id integer NOT NULL REFERENCES sites (id), name text NOT NULL, stored_at timestamptz NOT NULL,
            simulated boolean NOT NULL, content bytea NOT NULL,
            PRIMARY KEY (site_id, name)
        )
    """)

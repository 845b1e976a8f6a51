"""Meter readings, and the hourly output that follows from them."""

from alembic import op

revision = "0013"
down_revision = "0012"

_REVISED = """
    site_id integer NOT NULL REFERENCES sites (id), time timestamptz NOT NULL, revision integer NOT NULL,
    available_at timestamptz NOT NULL, stored_at timestamptz NOT NULL DEFAULT now()"""


def upgrade() -> None:
    op.execute(f"""
        CREATE TABLE meter_readings (
            {_REVISED}, start timestamptz NOT NULL, mw float8, register_mwh float8, flag text NOT NULL,
            origin text NOT NULL, PRIMARY KEY (site_id, time, revision)
        );
        CREATE TABLE metered_hours ({_REVISED}, mw float8, PRIMARY KEY (site_id, time, revision));
    """)
    for table in ("meter_readings", "metered_hours"):
        op.execute(f"CREATE TRIGGER append_only BEFORE UPDATE ON {table} EXECUTE FUNCTION refuse_change()")

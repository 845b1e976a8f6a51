"""Daily sums of scores, and late and missed issues."""

from alembic import op

revision = "0003"
down_revision = "0002"

_TABLES = """
CREATE TABLE verification_days (
    site_id integer NOT NULL REFERENCES sites (id),
    day date NOT NULL,
    due smallint NOT NULL,
    late_hours smallint[] NOT NULL,
    missed_hours smallint[] NOT NULL,
    fingerprint text NOT NULL,
    PRIMARY KEY (site_id, day)
);
CREATE TABLE verification_sums (
    site_id integer NOT NULL REFERENCES sites (id),
    variable text NOT NULL,
    day date NOT NULL,
    model text NOT NULL,
    leads_h smallint[] NOT NULL,
    sums bytea NOT NULL,
    PRIMARY KEY (site_id, variable, day, model)
);
"""


def upgrade() -> None:
    op.execute(_TABLES)

"""Scores beside each wave model, and skill before a site's first issues."""

from alembic import op

revision = "0019"
down_revision = "0018"

_TABLES = """
CREATE TABLE verification_sources (
    site_id integer NOT NULL REFERENCES sites (id),
    variable text NOT NULL,
    day date NOT NULL,
    model text NOT NULL,
    source text NOT NULL,
    leads_h smallint[] NOT NULL,
    sums bytea NOT NULL,
    PRIMARY KEY (site_id, variable, day, model, source)
);
CREATE TABLE hindcasts (
    site_id integer NOT NULL REFERENCES sites (id),
    variable text NOT NULL,
    source text NOT NULL,
    history_version integer NOT NULL,
    first_issue timestamptz NOT NULL,
    last_issue timestamptz NOT NULL,
    leads_h smallint[] NOT NULL,
    sums bytea NOT NULL,
    PRIMARY KEY (site_id, variable, source)
);
"""


def upgrade() -> None:
    op.execute(_TABLES)

"""Rules of more kinds, and the people that alerts reach."""

from alembic import op

revision = "0017"
down_revision = "0016"

_RULE_KINDS = """
ALTER TABLE alert_rules
    ALTER threshold DROP NOT NULL,
    ADD kind text NOT NULL DEFAULT 'above',
    ADD ramp_h integer,
    ADD direction text;
DROP INDEX alert_rules_once;
CREATE UNIQUE INDEX alert_rules_once ON alert_rules (
    coalesce(site_id, -portfolio_id), variable, probability, horizon_h, kind,
    coalesce(threshold, 0), coalesce(ramp_h, 0), coalesce(direction, '')
) WHERE removed_at IS NULL;
"""


def upgrade() -> None:
    op.execute(_RULE_KINDS)

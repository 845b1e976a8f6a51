"""Markets that admins define, the market of each farm and portfolio, and whether a site's zone was chosen."""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE markets (
            key text PRIMARY KEY, name text NOT NULL, period_min smallint NOT NULL, zone text,
            day_start time NOT NULL, gate time
        );
        ALTER TABLE portfolios ADD market text;
        ALTER TABLE sites ADD zone_given boolean NOT NULL DEFAULT false, ADD market text;
    """)
    # UTC was the default, also in the dashboard's form. Only a command in the audit log shows that it was meant.
    op.execute("""
        UPDATE sites SET zone_given = true WHERE time_zone <> 'UTC' OR EXISTS (
            SELECT FROM audit_log
            WHERE action = 'site.add' AND detail->>'failed' IS NULL AND subject ~ '--timezone[ =]UTC( |$)'
                AND sites.key = lower(split_part(subject, ' ', 1))
        )
    """)

"""The tables of default thresholds, alerts and the webhook."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    Uuid,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

from db.schema.columns import TIME, metadata, required, serial_id, site_id

# The 95th percentiles of what was known at an issue.
site_thresholds = Table(
    "site_thresholds",
    metadata,
    site_id(primary_key=True),
    Column("issue_time", TIME, primary_key=True),
    required("history_version", Integer),
    *(Column(name, Double) for name in ("hs", "te", "flux")),
)

alert_rules = Table(
    "alert_rules",
    metadata,
    serial_id(),
    Column("site_id", Integer, ForeignKey("sites.id")),
    Column("portfolio_id", Integer, ForeignKey("portfolios.id")),
    required("variable", Text),
    Column("threshold", Double),
    required("probability", Double),
    required("horizon_h", Integer),
    required("created_by", Text),
    required("created_at", TIME, server_default=func.now()),
    Column("removed_at", TIME),
    # The last forecast that the rule was held against.
    Column("checked_issue", TIME),
    Column("checked_revision", Integer),
    required("kind", Text, server_default="above"),
    Column("ramp_h", Integer),
    Column("direction", Text),
    CheckConstraint("(site_id IS NULL) <> (portfolio_id IS NULL)", name="alert_rules_one_target"),
    Index(
        "alert_rules_once",
        text("coalesce(site_id, -portfolio_id)"),
        *("variable", "probability", "horizon_h", "kind"),
        *map(text, ("coalesce(threshold, 0)", "coalesce(ramp_h, 0)", "coalesce(direction, '')")),
        unique=True,
        postgresql_where=text("removed_at IS NULL"),
    ),
)

alerts = Table(
    "alerts",
    metadata,
    serial_id(),
    required("rule_id", Integer, ForeignKey("alert_rules.id")),
    *(required(name, TIME) for name in ("opened_at", "starts_at", "ends_at", "peak_at", "issue_time")),
    required("chance", Double),
    required("status", Text),
    Column("closed_at", TIME),
    Column("ending", Text),
    Index("alerts_of_rule", "rule_id", "ends_at"),
    Index("alerts_open", "rule_id", postgresql_where=text("closed_at IS NULL")),
)

webhook = Table(
    "webhook",
    metadata,
    Column("single", Boolean, primary_key=True, server_default="true"),
    required("url", Text),
    required("set_by", Text),
    required("set_at", TIME),
    CheckConstraint("single", name="webhook_one_row"),
)

# The outbox, of the webhook and of users' destinations.
webhook_messages = Table(
    "webhook_messages",
    metadata,
    Column("id", Uuid, primary_key=True),
    required("number", BigInteger, Identity()),
    required("subject", Text),
    required("body", JSONB),
    required("queued_at", TIME),
    required("attempts", Integer, server_default="0"),
    Column("next_attempt_at", TIME),
    Column("delivered_at", TIME),
    Column("error", Text),
    # Null for the webhook.
    Column("destination_id", Integer, ForeignKey("destinations.id", ondelete="CASCADE")),
    Column("subscription_id", Integer, ForeignKey("subscriptions.id", ondelete="SET NULL")),
    Index("webhook_messages_of_destination", "destination_id", "number"),
    Index("webhook_messages_pending", "subject", "number", postgresql_where=text("next_attempt_at IS NOT NULL")),
)

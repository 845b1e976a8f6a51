"""The tables of default thresholds, alerts and the webhook."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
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

from db.farm_schema import portfolios
from db.schema import metadata

_TIME = DateTime(timezone=True)

# The 95th percentiles of what was known at an issue.
site_thresholds = Table(
    "site_thresholds",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id"), primary_key=True),
    Column("issue_time", _TIME, primary_key=True),
    Column("history_version", Integer, nullable=False),
    *(Column(name, Double) for name in ("hs", "te", "flux")),
)

alert_rules = Table(
    "alert_rules",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("site_id", Integer, ForeignKey("sites.id")),
    Column("portfolio_id", Integer, ForeignKey(portfolios.c.id)),
    Column("variable", Text, nullable=False),
    Column("threshold", Double, nullable=False),
    Column("probability", Double, nullable=False),
    Column("horizon_h", Integer, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("created_at", _TIME, nullable=False, server_default=func.now()),
    Column("removed_at", _TIME),
    # The last forecast that the rule was held against.
    Column("checked_issue", _TIME),
    Column("checked_revision", Integer),
    CheckConstraint("(site_id IS NULL) <> (portfolio_id IS NULL)", name="alert_rules_one_target"),
    Index(
        "alert_rules_once",
        text("coalesce(site_id, -portfolio_id)"),
        *("variable", "threshold", "probability", "horizon_h"),
        unique=True,
        postgresql_where=text("removed_at IS NULL"),
    ),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("rule_id", Integer, ForeignKey("alert_rules.id"), nullable=False),
    *(Column(name, _TIME, nullable=False) for name in ("opened_at", "starts_at", "ends_at", "peak_at", "issue_time")),
    Column("chance", Double, nullable=False),
    Column("status", Text, nullable=False),
    Column("closed_at", _TIME),
    Column("ending", Text),
    Index("alerts_of_rule", "rule_id", "ends_at"),
    Index("alerts_open", "rule_id", postgresql_where=text("closed_at IS NULL")),
)

webhook = Table(
    "webhook",
    metadata,
    Column("single", Boolean, primary_key=True, server_default="true"),
    Column("url", Text, nullable=False),
    Column("set_by", Text, nullable=False),
    Column("set_at", _TIME, nullable=False),
    CheckConstraint("single", name="webhook_one_row"),
)

webhook_messages = Table(
    "webhook_messages",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False),
    Column("subject", Text, nullable=False),
    Column("body", JSONB, nullable=False),
    Column("queued_at", _TIME, nullable=False),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("next_attempt_at", _TIME),
    Column("delivered_at", _TIME),
    Column("error", Text),
    Index("webhook_messages_pending", "subject", "number", postgresql_where=text("next_attempt_at IS NOT NULL")),
)

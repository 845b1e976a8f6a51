"""The tables of farms, portfolios and their power forecasts."""

from sqlalchemy import (
    REAL,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema.columns import TIME, metadata, required, serial_id, site_id

# Append-only. Each row is a site's farm from then on, or none.
farms = Table(
    "farms",
    metadata,
    serial_id(),
    site_id(),
    required("set_at", TIME, server_default=func.clock_timestamp()),
    Column("settings", JSONB(none_as_null=True)),
    Index("farms_in_order", "site_id", "id"),
)

portfolios = Table(
    "portfolios",
    metadata,
    serial_id(),
    required("key", Text, unique=True),
    required("name", Text),
    required("site_ids", ARRAY(Integer)),
    required("active", Boolean),
    Column("market", Text),
)

past_errors = Table(
    "past_errors",
    metadata,
    site_id(primary_key=True),
    Column("learned_until", TIME, primary_key=True),
    required("history_version", Integer),
    required("issue_hours", ARRAY(Integer)),
    # Little-endian floats of 16 bits; those of `root` have 32.
    required("scores", LargeBinary),
    required("root", LargeBinary),
)

plants = Table(
    "plants",
    metadata,
    serial_id(),
    site_id(),
    required("farm_id", Integer, ForeignKey("farms.id")),
    required("learned_until", TIME),
    required("known_at", TIME),
    required("state", LargeBinary),
    Index("plants_of_a_site", "site_id"),
)

power_forecasts = Table(
    "power_forecasts",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id")),
    Column("portfolio_id", Integer, ForeignKey("portfolios.id")),
    required("issue_time", TIME),
    required("revision", Integer),
    required("model_version", Text),
    required("status", Text),
    required("simulated", Boolean),
    required("published_at", TIME, server_default=func.clock_timestamp()),
    # By site key: the `farm` (a row of `farms`) and the wave forecast's `revision`, or null if it had none.
    required("members", JSONB),
    required("capacity_mw", Double),
    required("ramp_chance_24h", Double),
    required("shut_down_chance_24h", Double),
    required("mean_mw", ARRAY(REAL)),
    required("quantiles_mw", ARRAY(REAL)),
    required("energy_24h_mwh", ARRAY(REAL)),
    required("paths", LargeBinary),
    required("neighbours", Text, server_default=""),
    required("guidance", Text, server_default=""),
    CheckConstraint("(site_id IS NULL) <> (portfolio_id IS NULL)", name="power_one_target"),
    UniqueConstraint("site_id", "issue_time", "revision", name="power_once_a_site"),
    UniqueConstraint("portfolio_id", "issue_time", "revision", name="power_once_a_portfolio"),
    postgresql_partition_by="RANGE (issue_time)",
)

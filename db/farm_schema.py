"""The tables of farms, portfolios and their power forecasts."""

from typing import Any

from sqlalchemy import (
    REAL,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema import metadata

_TIME = DateTime(timezone=True)


def _required(**kinds: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in kinds.items()]


# Append-only. Each row is a site's farm from then on, or none.
farms = Table(
    "farms",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("site_id", Integer, ForeignKey("sites.id"), nullable=False),
    Column("set_at", _TIME, nullable=False, server_default=func.clock_timestamp()),
    Column("settings", JSONB(none_as_null=True)),
    Index("farms_in_order", "site_id", "id"),
)

portfolios = Table(
    "portfolios",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    Column("key", Text, nullable=False, unique=True),
    *_required(name=Text, site_ids=ARRAY(Integer), active=Boolean),
)

past_errors = Table(
    "past_errors",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id"), primary_key=True),
    Column("learned_until", _TIME, primary_key=True),
    # `scores` and `root` are little-endian floats of 16 and 32 bits.
    *_required(history_version=Integer, issue_hours=ARRAY(Integer), scores=LargeBinary, root=LargeBinary),
)

power_forecasts = Table(
    "power_forecasts",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id")),
    Column("portfolio_id", Integer, ForeignKey("portfolios.id")),
    *_required(issue_time=_TIME, revision=Integer, model_version=Text, status=Text, simulated=Boolean),
    Column("published_at", _TIME, nullable=False, server_default=func.clock_timestamp()),
    # By site key: the `farm` (a row of `farms`) and the wave forecast's `revision`, or null if it had none.
    *_required(members=JSONB, capacity_mw=Double, ramp_chance_24h=Double, shut_down_chance_24h=Double),
    *_required(mean_mw=ARRAY(REAL), quantiles_mw=ARRAY(REAL), energy_24h_mwh=ARRAY(REAL), paths=LargeBinary),
    Column("neighbours", Text, nullable=False, server_default=""),
    CheckConstraint("(site_id IS NULL) <> (portfolio_id IS NULL)", name="power_one_target"),
    UniqueConstraint("site_id", "issue_time", "revision", name="power_once_a_site"),
    UniqueConstraint("portfolio_id", "issue_time", "revision", name="power_once_a_portfolio"),
    postgresql_partition_by="RANGE (issue_time)",
)

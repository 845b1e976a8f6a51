"""The tables. A change here needs a migration in db/migrations/versions; a test holds the two equal."""

from typing import Any

from sqlalchemy import (
    REAL,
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
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    column,
    func,
    table,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from forecasting.distribution import QUANTILE_COLUMNS
from forecasting.quantities import HOURLY_COLUMNS, REPORT_COLUMNS

metadata = MetaData()
_TIME = DateTime(timezone=True)


def _required(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def _site_id(**options: Any) -> Column[int]:
    return Column("site_id", Integer, ForeignKey("sites.id"), nullable=False, **options)


def _input_table(name: str, time: str, *columns: Column[Any]) -> Table:
    """Append-only. Of the rows available at a time, the highest revision holds."""
    return Table(
        name,
        metadata,
        _site_id(primary_key=True),
        Column(time, _TIME, primary_key=True),
        Column("revision", Integer, primary_key=True),
        _required("available_at", _TIME),
        _required("stored_at", _TIME, server_default=func.now()),
        *columns,
    )


sites = Table(
    "sites",
    metadata,
    Column("id", Integer, Identity(), primary_key=True),
    _required("key", Text, unique=True),
    _required("name", Text),
    Column("latitude", Double),
    Column("longitude", Double),
    Column("ndbc_station", Text),
    _required("time_zone", Text, server_default="UTC"),
    Column("te_ratios", JSONB(none_as_null=True)),
    _required("simulated", Boolean, server_default="false"),
    _required("active", Boolean, server_default="true"),
    # Raised when inputs that a model may have learned from change.
    _required("history_version", Integer, server_default="0"),
    _required("created_at", _TIME, server_default=func.now()),
    CheckConstraint("(latitude IS NULL) = (longitude IS NULL)", name="sites_whole_position"),
)

reports = _input_table(
    "reports",
    "time",
    *(Column(name, Double) for name in REPORT_COLUMNS),
    _required("origin", Text),
    _required("source_flag", Text),
    _required("flag", Text),
)

observations = _input_table(
    "observations", "time", *(Column(name, Double) for name in HOURLY_COLUMNS), _required("te_source", Text)
)

guidance = _input_table(
    "guidance",
    "run_time",
    _required("origin", Text),
    _required("steps_h", ARRAY(SmallInteger)),
    _required("hs", ARRAY(Double)),
    _required("te", ARRAY(Double)),
)

feed_polls = Table(
    "feed_polls",
    metadata,
    _site_id(primary_key=True),
    Column("feed", Text, primary_key=True),
    _required("last_attempt", _TIME),
    Column("first_success", _TIME),
    Column("last_success", _TIME),
    Column("last_error", Text),
)

archive_fetches = Table(
    "archive_fetches",
    metadata,
    _site_id(primary_key=True),
    Column("period", Text, primary_key=True),
    _required("fetched_at", _TIME),
)

model_states = Table(
    "model_states",
    metadata,
    _site_id(primary_key=True),
    Column("variable", Text, primary_key=True),
    Column("model", Text, primary_key=True),
    _required("cursor", _TIME),
    _required("fitted_at", _TIME),
    _required("fitted_on_hours", Integer),
    _required("known_at", _TIME),
    _required("history_version", Integer),
    _required("state", LargeBinary),
)

forecasts = Table(
    "forecasts",
    metadata,
    Column("id", BigInteger, autoincrement=True),
    _site_id(),
    _required("issue_time", _TIME),
    _required("revision", Integer),
    _required("variable", Text),
    _required("model", Text),
    _required("published", Boolean),
    _required("model_version", Text),
    _required("status", Text),
    Column("last_report", _TIME),
    Column("guidance_run", _TIME),
    _required("known_at", _TIME),
    _required("published_at", _TIME, server_default=func.clock_timestamp()),
    Column("flow_run_id", Text),
    # The keys of the sites that stood in for a silent buoy, parted by spaces.
    _required("neighbours", Text, server_default=""),
    PrimaryKeyConstraint("id", "issue_time"),
    UniqueConstraint("site_id", "issue_time", "variable", "revision", "model", name="forecasts_once"),
    Index(
        "forecasts_published",
        *("site_id", "variable", "issue_time", "revision"),
        unique=True,
        postgresql_where=text("published"),
    ),
    postgresql_partition_by="RANGE (issue_time)",
)

forecast_quantiles = Table(
    "forecast_quantiles",
    metadata,
    Column("forecast_id", BigInteger, primary_key=True),
    Column("issue_time", _TIME, primary_key=True),
    Column("lead_h", SmallInteger, primary_key=True),
    *(_required(name, REAL) for name in ("mean", *QUANTILE_COLUMNS)),
    postgresql_partition_by="RANGE (issue_time)",
)


def _network_table(name: str, *columns: Any) -> Table:
    """Rows about one kind of network, for one variable at one site."""
    key = Column("id", Integer, Identity(), primary_key=True)
    return Table(name, metadata, key, _site_id(), _required("variable", Text), _required("kind", Text), *columns)


networks = _network_table(
    "networks",
    _required("version", Integer),
    *(_required(name, _TIME) for name in ("trained_at", "trained_until", "tested_until")),
    _required("warm", Boolean),
    _required("won", Boolean),
    _required("challenger_crps", Double),
    _required("champion_crps", Double),
    Column("auce_unscaled", Double),
    Column("auce_scaled", Double),
    _required("settings", JSONB),
    # The last row of `promotions` when its training began.
    Column("after_promotion", Integer),
    Column("flow_run_id", Text),
    Column("weights", LargeBinary),
    UniqueConstraint("site_id", "variable", "kind", "version", name="networks_once"),
)

# Append-only. Each row names the champion from then on, or none.
promotions = _network_table(
    "promotions",
    Column("network_id", Integer, ForeignKey("networks.id")),
    *(_required(name, Text) for name in ("action", "actor", "reason")),
    _required("decided_at", _TIME),
    Index("promotions_in_order", "site_id", "variable", "kind", "id"),
)

tunings = _network_table(
    "tunings",
    _required("known_at", _TIME),
    _required("base", JSONB),
    _required("trials", JSONB),
    Column("best", JSONB(none_as_null=True)),
)

training_turns = Table("training_turns", metadata, _site_id(primary_key=True), _required("started_at", _TIME))

blend_weights = Table(
    "blend_weights",
    metadata,
    _site_id(primary_key=True),
    Column("variable", Text, primary_key=True),
    _required("issue_time", _TIME),
    _required("leads_h", ARRAY(SmallInteger)),
    _required("weights", JSONB),
)

# A view: a row for each lead of the latest published revision of every issue.
published_forecasts = table(
    "published_forecasts",
    *map(column, ("site", "variable")),
    column("issue_time", _TIME),
    column("lead_h"),
    column("valid_time", _TIME),
    *(column(name, REAL) for name in ("mean", *QUANTILE_COLUMNS)),
    *map(column, ("status", "revision", "model", "model_version")),
    column("published_at", _TIME),
    *map(column, ("simulated", "neighbours")),
)

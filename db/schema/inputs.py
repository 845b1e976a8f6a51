"""The tables of sites, what was measured and modelled there, and the feeds."""

from typing import Any

from sqlalchemy import (
    Boolean,
    CheckConstraint,
    Column,
    Double,
    Integer,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    func,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema.columns import TIME, metadata, required, serial_id, site_id
from forecasting.quantities import GUIDANCE_FIELDS, HOURLY_COLUMNS, MAIN_SOURCE, REPORT_COLUMNS


def input_table(name: str, time: str, *columns: Column[Any], per: tuple[str, ...] = ()) -> Table:
    """Append-only. Of the rows available at a time, the highest revision holds."""
    return Table(
        name,
        metadata,
        site_id(),
        required(time, TIME),
        required("revision", Integer),
        required("available_at", TIME),
        required("stored_at", TIME, server_default=func.now()),
        *columns,
        PrimaryKeyConstraint("site_id", time, *per, "revision"),
    )


sites = Table(
    "sites",
    metadata,
    serial_id(),
    required("key", Text, unique=True),
    required("name", Text),
    Column("latitude", Double),
    Column("longitude", Double),
    Column("ndbc_station", Text),
    required("time_zone", Text, server_default="UTC"),
    Column("te_ratios", JSONB(none_as_null=True)),
    required("simulated", Boolean, server_default="false"),
    required("active", Boolean, server_default="true"),
    # Raised when inputs that a model may have learned from change.
    required("history_version", Integer, server_default="0"),
    required("created_at", TIME, server_default=func.now()),
    # A buoy feed's name with its station, or `push` without one.
    Column("source", Text),
    Column("station", Text),
    # False while `time_zone` is UTC only by default.
    required("zone_given", Boolean, server_default="false"),
    # The key of its farm's market, built in or defined.
    Column("market", Text),
    CheckConstraint("(latitude IS NULL) = (longitude IS NULL)", name="sites_whole_position"),
)

reports = input_table(
    "reports",
    "time",
    *(Column(name, Double) for name in REPORT_COLUMNS),
    required("origin", Text),
    required("source_flag", Text),
    required("flag", Text),
)

observations = input_table(
    "observations", "time", *(Column(name, Double) for name in HOURLY_COLUMNS), required("te_source", Text)
)

guidance = input_table(
    "guidance",
    "run_time",
    required("origin", Text),
    required("steps_h", ARRAY(SmallInteger)),
    required("hs", ARRAY(Double)),
    # Null where a run lacks the field.
    *(Column(name, ARRAY(Double)) for name in GUIDANCE_FIELDS if name != "hs"),
    required("source", Text, server_default=MAIN_SOURCE),
    per=("source",),
)

rejected_runs = Table(
    "rejected_runs",
    metadata,
    site_id(primary_key=True),
    Column("run_time", TIME, primary_key=True),
    Column("source", Text, primary_key=True),
    required("reason", Text),
    # The verdict rests on the inputs available by then.
    required("known_at", TIME),
)

mirror_failures = Table(
    "mirror_failures",
    metadata,
    Column("root", Text, primary_key=True),
    required("failed_at", TIME),
    required("error", Text),
)

feed_polls = Table(
    "feed_polls",
    metadata,
    site_id(primary_key=True),
    Column("feed", Text, primary_key=True),
    required("last_attempt", TIME),
    Column("first_success", TIME),
    Column("last_success", TIME),
    Column("last_error", Text),
    Column("bookmark", JSONB(none_as_null=True)),
    Column("skipped", ARRAY(Text)),
)

archive_fetches = Table(
    "archive_fetches",
    metadata,
    site_id(primary_key=True),
    Column("period", Text, primary_key=True),
    required("fetched_at", TIME),
)

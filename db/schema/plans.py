"""The tables of planned outages and grid limits. Both are append-only."""

from sqlalchemy import CheckConstraint, Column, Double, ForeignKey, Index, Integer, Table, Text, func

from db.schema.columns import TIME, metadata, required, serial_id, site_id

plans = Table(
    "plans",
    metadata,
    serial_id(),
    site_id(),
    required("start_time", TIME),
    required("end_time", TIME),
    Column("units_out", Integer),
    Column("cap_mw", Double),
    required("note", Text),
    required("entered_at", TIME, server_default=func.clock_timestamp()),
    required("entered_by", Text),
    CheckConstraint("(units_out IS NULL) <> (cap_mw IS NULL) AND start_time < end_time", name="plan_is_sound"),
    Index("plans_by_end", "site_id", "end_time"),
)

plan_cancellations = Table(
    "plan_cancellations",
    metadata,
    Column("plan_id", Integer, ForeignKey("plans.id"), primary_key=True),
    required("cancelled_at", TIME, server_default=func.clock_timestamp()),
    required("cancelled_by", Text),
)

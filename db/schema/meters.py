"""The tables of what farms' meters read."""

from sqlalchemy import Column, Double, Text

from db.schema.columns import TIME, required
from db.schema.inputs import input_table

# `time` is the interval's end.
meter_readings = input_table(
    "meter_readings",
    "time",
    required("start", TIME),
    Column("mw", Double),
    Column("register_mwh", Double),
    required("flag", Text),
    required("origin", Text),
)

# Null where a correction leaves an hour without a value.
metered_hours = input_table("metered_hours", "time", Column("mw", Double))

"""The table of the markets that admins define. The built-in ones are in the code."""

from sqlalchemy import Column, SmallInteger, Table, Text, Time

from db.schema.columns import metadata, required

markets = Table(
    "markets",
    metadata,
    Column("key", Text, primary_key=True),
    required("name", Text),
    required("period_min", SmallInteger),
    # Null for the local time of each site or portfolio.
    Column("zone", Text),
    required("day_start", Time),
    Column("gate", Time),
)

"""The tables of the nightly verification. A day is the UTC day of the issue time."""

from sqlalchemy import Column, Date, ForeignKey, Integer, LargeBinary, SmallInteger, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from db.schema import metadata

verification_days = Table(
    "verification_days",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id"), primary_key=True),
    Column("day", Date, primary_key=True),
    Column("due", SmallInteger, nullable=False),
    Column("late_hours", ARRAY(SmallInteger), nullable=False),
    Column("missed_hours", ARRAY(SmallInteger), nullable=False),
    # Changes whenever the day must be scored again.
    Column("fingerprint", Text, nullable=False),
)

verification_sums = Table(
    "verification_sums",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id"), primary_key=True),
    Column("variable", Text, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("model", Text, primary_key=True),
    Column("leads_h", ARRAY(SmallInteger), nullable=False),
    # zlib of little-endian 32-bit floats, by `score_sums.SUM_COLUMNS` and lead.
    Column("sums", LargeBinary, nullable=False),
)

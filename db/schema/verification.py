"""The tables of the nightly verification. A day is the UTC day of the issue time."""

from sqlalchemy import Column, Date, Integer, LargeBinary, SmallInteger, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from db.schema.columns import TIME, metadata, required, site_id

verification_days = Table(
    "verification_days",
    metadata,
    site_id(primary_key=True),
    Column("day", Date, primary_key=True),
    required("due", SmallInteger),
    required("late_hours", ARRAY(SmallInteger)),
    required("missed_hours", ARRAY(SmallInteger)),
    # Changes whenever the day must be scored again.
    required("fingerprint", Text),
)

verification_sums = Table(
    "verification_sums",
    metadata,
    site_id(primary_key=True),
    Column("variable", Text, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("model", Text, primary_key=True),
    required("leads_h", ARRAY(SmallInteger)),
    # zlib of little-endian 32-bit floats, by `score_sums.SUM_COLUMNS` (or `POWER_SUM_COLUMNS`) and lead.
    required("sums", LargeBinary),
)

# Only for sites with several wave models.
verification_sources = Table(
    "verification_sources",
    metadata,
    site_id(primary_key=True),
    Column("variable", Text, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("model", Text, primary_key=True),
    Column("source", Text, primary_key=True),
    required("leads_h", ARRAY(SmallInteger)),
    # As above, by `score_sums.SOURCE_SUM_COLUMNS`.
    required("sums", LargeBinary),
)

hindcasts = Table(
    "hindcasts",
    metadata,
    site_id(primary_key=True),
    Column("variable", Text, primary_key=True),
    # Empty for sums as in `verification_sums`. With a name, they are as in `verification_sources`.
    Column("source", Text, primary_key=True),
    required("history_version", Integer),
    required("first_issue", TIME),
    required("last_issue", TIME),
    required("leads_h", ARRAY(SmallInteger)),
    required("sums", LargeBinary),
)

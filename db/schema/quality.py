"""The tables of what was left out: rows of a delivery, and networks of a forecast."""

from sqlalchemy import BigInteger, Column, ForeignKey, Identity, Index, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from db.schema.columns import TIME, metadata, required, site_id

skipped_rows = Table(
    "skipped_rows",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    site_id(),
    required("instrument", Text),
    required("arrived_at", TIME),
    # Null where the delivery was refused as a whole.
    Column("count", Integer),
    required("reasons", ARRAY(Text)),
    Index("skipped_rows_of_a_site", "site_id", "arrived_at"),
)

network_faults = Table(
    "network_faults",
    metadata,
    Column("network_id", Integer, ForeignKey("networks.id", ondelete="CASCADE"), primary_key=True),
    required("reason", Text),
    # Of the last cycle that met the fault.
    required("known_at", TIME),
)

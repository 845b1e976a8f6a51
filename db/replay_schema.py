"""The table of wave-by-wave replays."""

from sqlalchemy import Boolean, Column, DateTime, ForeignKey, Integer, LargeBinary, Table, Text

from db.schema import metadata

phase_replays = Table(
    "phase_replays",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("stored_at", DateTime(timezone=True), nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

"""The table of wave-by-wave replays."""

from sqlalchemy import Boolean, Column, LargeBinary, Table, Text

from db.schema.columns import TIME, metadata, required, site_id

phase_replays = Table(
    "phase_replays",
    metadata,
    site_id(primary_key=True),
    Column("name", Text, primary_key=True),
    required("stored_at", TIME),
    required("simulated", Boolean),
    required("content", LargeBinary),
)

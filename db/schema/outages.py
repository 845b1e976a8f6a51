"""The tables of neighbours, outage models and reconstructed values."""

from sqlalchemy import REAL, Column, ForeignKey, Index, Integer, LargeBinary, Table, Text, UniqueConstraint
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema.columns import TIME, metadata, required, serial_id, site_id

RECONSTRUCTED_COLUMNS = ("q05", "q50", "q95")

# Each row gives the keys of a site's neighbours from then on.
neighbour_sets = Table(
    "neighbour_sets",
    metadata,
    serial_id(),
    site_id(),
    required("set_at", TIME),
    required("neighbours", ARRAY(Text)),
    Index("neighbour_sets_in_order", "site_id", "id"),
)

outage_models = Table(
    "outage_models",
    metadata,
    serial_id(),
    site_id(),
    required("version", Integer),
    required("neighbours", ARRAY(Text)),
    required("trained_at", TIME),
    required("trained_until", TIME),
    required("shared_days", Integer),
    required("verdicts", JSONB),
    # Null if it won for no variable.
    Column("model", LargeBinary),
    UniqueConstraint("site_id", "version", name="outage_models_once"),
)

# For people to look at. No model, copula or score reads it.
reconstructed_values = Table(
    "reconstructed_values",
    metadata,
    site_id(primary_key=True),
    Column("variable", Text, primary_key=True),
    Column("time", TIME, primary_key=True),
    required("model_id", Integer, ForeignKey("outage_models.id")),
    *(required(name, REAL) for name in RECONSTRUCTED_COLUMNS),
)

"""The tables of neighbours, outage models and reconstructed values."""

from typing import Any

from sqlalchemy import (
    REAL,
    Column,
    DateTime,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from db.schema import metadata

RECONSTRUCTED_COLUMNS = ("q05", "q50", "q95")
_TIME = DateTime(timezone=True)


def _site_table(name: str, *more: Any, **required: Any) -> Table:
    key = Column("id", Integer, Identity(), primary_key=True)
    site = Column("site_id", Integer, ForeignKey("sites.id"), nullable=False)
    return Table(name, metadata, key, site, *(Column(n, kind, nullable=False) for n, kind in required.items()), *more)


# Each row gives the keys of a site's neighbours from then on.
neighbour_sets = _site_table(
    "neighbour_sets", Index("neighbour_sets_in_order", "site_id", "id"), set_at=_TIME, neighbours=ARRAY(Text)
)

outage_models = _site_table(
    "outage_models",
    # Null if it won for no variable.
    Column("model", LargeBinary),
    UniqueConstraint("site_id", "version", name="outage_models_once"),
    version=Integer,
    neighbours=ARRAY(Text),
    trained_at=_TIME,
    trained_until=_TIME,
    shared_days=Integer,
    verdicts=JSONB,
)

# For people to look at. No model, copula or score reads it.
reconstructed_values = Table(
    "reconstructed_values",
    metadata,
    Column("site_id", Integer, ForeignKey("sites.id"), primary_key=True),
    Column("variable", Text, primary_key=True),
    Column("time", _TIME, primary_key=True),
    Column("model_id", Integer, ForeignKey("outage_models.id"), nullable=False),
    *(Column(name, REAL, nullable=False) for name in RECONSTRUCTED_COLUMNS),
)

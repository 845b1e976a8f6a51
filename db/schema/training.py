"""The tables of networks, their promotions and their tuning."""

from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.dialects.postgresql import JSONB

from db.schema.columns import TIME, metadata, required, serial_id, site_id


def _network_table(name: str, *columns: Any) -> Table:
    """Rows about one kind of network, for one variable at one site."""
    return Table(name, metadata, serial_id(), site_id(), required("variable", Text), required("kind", Text), *columns)


networks = _network_table(
    "networks",
    required("version", Integer),
    *(required(name, TIME) for name in ("trained_at", "trained_until", "tested_until")),
    required("warm", Boolean),
    required("won", Boolean),
    required("challenger_crps", Double),
    required("champion_crps", Double),
    Column("auce_unscaled", Double),
    Column("auce_scaled", Double),
    required("settings", JSONB),
    # The last row of `promotions` when its training began.
    Column("after_promotion", Integer),
    Column("flow_run_id", Text),
    Column("weights", LargeBinary),
    UniqueConstraint("site_id", "variable", "kind", "version", name="networks_once"),
)

# Append-only. Each row names the champion from then on, or none.
promotions = _network_table(
    "promotions",
    Column("network_id", Integer, ForeignKey("networks.id")),
    *(required(name, Text) for name in ("action", "actor", "reason")),
    required("decided_at", TIME),
    Index("promotions_in_order", "site_id", "variable", "kind", "id"),
)

tunings = _network_table(
    "tunings",
    required("known_at", TIME),
    required("base", JSONB),
    required("trials", JSONB),
    Column("best", JSONB(none_as_null=True)),
)

training_turns = Table("training_turns", metadata, site_id(primary_key=True), required("started_at", TIME))

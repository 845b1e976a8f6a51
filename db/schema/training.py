"""The tables of networks, their promotions and their tuning."""

from typing import Any

from sqlalchemy import (
    Boolean,
    CheckConstraint,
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
    """Rows about one kind of network: for one variable at one site, or else for a whole `fleet`."""
    owner = "(site_id IS NULL) = (variable IS NULL) AND (site_id IS NULL) = (fleet IS NOT NULL)"
    return Table(
        name,
        metadata,
        serial_id(),
        Column("site_id", Integer, ForeignKey("sites.id")),
        Column("variable", Text),
        required("kind", Text),
        Column("fleet", Text),
        *columns,
        CheckConstraint(owner, name=f"{name}_owner"),
    )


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
    Column("p_value", Double),
    # Of the sites and days that a fleet's network read.
    Column("data_digest", Text),
    # What it was trained on. Null for the versions that release 0.1.0 stored.
    Column("device", Text),
    UniqueConstraint("site_id", "variable", "kind", "version", name="networks_once"),
    UniqueConstraint("fleet", "kind", "version", name="fleet_networks_once"),
)

# Append-only. Each row names the champion from then on, or none.
promotions = _network_table(
    "promotions",
    Column("network_id", Integer, ForeignKey("networks.id")),
    *(required(name, Text) for name in ("action", "actor", "reason")),
    required("decided_at", TIME),
    Index("promotions_in_order", "site_id", "variable", "kind", "id"),
)

tunings = Table(
    "tunings",
    metadata,
    serial_id(),
    site_id(),
    *(required(name, Text) for name in ("variable", "kind")),
    required("known_at", TIME),
    required("base", JSONB),
    required("trials", JSONB),
    Column("best", JSONB(none_as_null=True)),
)

training_turns = Table("training_turns", metadata, site_id(primary_key=True), required("started_at", TIME))

# It can be made again, so it is in neither the write-ahead log nor a backup.
training_examples = Table(
    "training_examples",
    metadata,
    site_id(primary_key=True),
    required("variable", Text, primary_key=True),
    required("data_digest", Text),
    *(required(name, TIME) for name in ("issue_time", "prepared_at")),
    required("examples", LargeBinary),
    prefixes=["UNLOGGED"],
)

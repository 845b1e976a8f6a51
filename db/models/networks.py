"""Trained networks: numbered versions, each with its verdict and weights. Free of torch."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, func, select, update
from sqlalchemy.dialects.postgresql import insert

from db.locks import NO_SITE, Lock, lock
from db.schema import networks, promotions, training_turns
from db.sites.registry import Site
from forecasting.quantities import Variable

# Of the versions that never served, this many of the newest keep their weights.
KEPT_CHALLENGERS = 3
# A fleet may promote on any night, so only this many of its last champions keep theirs.
KEPT_FLEET_CHAMPIONS = 20
REAL_FLEET, SIMULATED_FLEET = "fleet", "simulated-fleet"


def fleet_of(site: Site) -> str:
    """Simulated and real sites never share a network."""
    return SIMULATED_FLEET if site.simulated else REAL_FLEET


@dataclass(frozen=True)
class Slot:
    """What has one champion at a time."""

    site: Site
    variable: Variable
    kind: str

    def __str__(self) -> str:
        return f"{self.site.key} {self.variable} {self.kind}"

    @property
    def key(self) -> dict[str, Any]:
        return {"site_id": self.site.id, "variable": self.variable.value, "kind": self.kind}

    @property
    def lock_id(self) -> int:
        return self.site.id


@dataclass(frozen=True)
class FleetSlot:
    """As `Slot`, for the network that serves every site and variable of a fleet."""

    fleet: str
    kind: str

    def __str__(self) -> str:
        return f"{self.fleet} {self.kind}"

    @property
    def key(self) -> dict[str, Any]:
        return {"site_id": None, "fleet": self.fleet, "kind": self.kind}

    @property
    def lock_id(self) -> int:
        return NO_SITE


AnySlot = Slot | FleetSlot


@dataclass(frozen=True)
class Training:
    """How a network came about. CRPS is on the holdout, over that of RLS."""

    trained_at: datetime
    trained_until: datetime
    tested_until: datetime
    warm: bool
    won: bool
    challenger_crps: float
    champion_crps: float
    auce_unscaled: float | None
    auce_scaled: float | None
    settings: dict[str, Any]
    after_promotion: int | None
    flow_run_id: str | None
    p_value: float | None = None
    data_digest: str | None = None
    device: str | None = None


@dataclass(frozen=True)
class Network:
    id: int
    version: int
    has_weights: bool
    training: Training


def store_network(connection: Connection, slot: AnySlot, training: Training, weights: bytes) -> int:
    """Adds the slot's next version, and returns its number. Prunes the weights of old versions."""
    lock(connection, Lock.PROMOTIONS, [slot.lock_id])
    last = connection.scalar(select(func.max(networks.c.version)).filter_by(**slot.key)) or 0
    connection.execute(insert(networks).values(**slot.key, **asdict(training), version=last + 1, weights=weights))
    decisions = select(promotions.c.network_id).filter_by(**slot.key).order_by(promotions.c.id.desc())
    served = [each for each in dict.fromkeys(connection.scalars(decisions)) if each is not None]
    stored = select(networks.c.id).filter_by(**slot.key).where(networks.c.weights.is_not(None))
    with_weights = connection.scalars(stored.order_by(networks.c.version.desc())).all()
    old = [each for each in with_weights if each not in served][KEPT_CHALLENGERS:]
    if isinstance(slot, FleetSlot):
        old += [each for each in served[KEPT_FLEET_CHAMPIONS:] if each in with_weights]
    connection.execute(update(networks).where(networks.c.id.in_(old)).values(weights=None))
    return last + 1


def find_network(connection: Connection, slot: AnySlot, **match: Any) -> Network | None:
    """The slot's newest version among those whose columns match, such as `version=3`."""
    columns = [networks.c.id, networks.c.version, networks.c.weights.is_not(None)]
    query = select(*columns, *(networks.c[field.name] for field in fields(Training))).select_from(networks)
    row = connection.execute(query.filter_by(**slot.key, **match).order_by(networks.c.version.desc()).limit(1)).first()
    return None if row is None else Network(row[0], row[1], row[2], Training(*row[3:]))


def network_weights(connection: Connection, ids: Sequence[int]) -> dict[int, bytes]:
    """By id, for those that have them. In binary: as text, every byte would travel as two."""
    session = connection.connection.driver_connection
    assert session is not None
    query = "SELECT id, weights FROM networks WHERE id = ANY(%s) AND weights IS NOT NULL"
    return dict(session.execute(query, (list(ids),), binary=True).fetchall())


def longest_waiting_first(connection: Connection, sites: Sequence[Site]) -> list[Site]:
    started = {row.site_id: row.started_at.timestamp() for row in connection.execute(select(training_turns))}
    return sorted(sites, key=lambda site: started.get(site.id, 0))


def night_start(now: datetime) -> datetime:
    """All trainings of one UTC day belong to one night."""
    return now.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)


def take_turns(connection: Connection, sites: Sequence[Site], most: int, now: datetime) -> list[Site]:
    """The sites that have had a turn this night, and then those that have waited longest, up to `most` in all."""
    tonight = select(training_turns.c.site_id).where(training_turns.c.started_at >= night_start(now))
    started, queue = set(connection.scalars(tonight)), longest_waiting_first(connection, sites)
    chosen = sorted(queue, key=lambda site: site.id not in started)[:most]
    for place, site in enumerate(chosen):
        if site.id not in started:
            # In order: of sites with one time, the same would be first again on every night.
            start_turn(connection, site, now + timedelta(microseconds=place))
    return chosen


def start_turn(connection: Connection, site: Site, now: datetime) -> None:
    """Noted at the start, so that a site which kills its training does not head the queue for ever."""
    new = insert(training_turns).values(site_id=site.id, started_at=now)
    connection.execute(new.on_conflict_do_update(index_elements=["site_id"], set_={"started_at": now}))

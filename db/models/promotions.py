"""Which network serves: an append-only history of promotions and rollbacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy import ColumnElement, Connection, Subquery, Table, func, insert, select
from sqlalchemy.dialects.postgresql import distinct_on

from db.bulk import read_frame
from db.locks import Lock, lock
from db.models.networks import AnySlot, find_network, fleet_of
from db.schema import networks, promotions, sites
from db.sites.registry import Site
from forecasting.errors import SwellcastError
from forecasting.quantities import Variable

# What the lists give as the variable of a fleet's network. Its site is the fleet's name.
ALL_VARIABLES = "all"
_SLOT = promotions.c["site_id", "variable", "fleet", "kind"]


@dataclass(frozen=True)
class Decision:
    """Who, why and when."""

    actor: str
    reason: str
    decided_at: datetime


@dataclass(frozen=True)
class Champion:
    """Of a site, or else of a `fleet`."""

    network_id: int
    site_id: int | None
    kind: str
    version: int
    fleet: str | None = None


def champions(
    connection: Connection,
    of: Sequence[Site],
    variable: Variable,
    issue_time: datetime,
    known_at: datetime,
    *,
    fleet: bool = False,
) -> list[Champion]:
    """The champions at `known_at`, without those chosen on data after the issue. With `fleet`, the fleets' too."""
    current = _current(_owned(promotions, of, True, fleet), known_at)
    query = (
        select(*networks.c["id", "site_id", "kind", "version", "fleet"])
        .join(current, current.c.network_id == networks.c.id)
        .where(func.coalesce(current.c.variable, variable.value) == variable.value)
        .where(networks.c.tested_until <= issue_time)
    )
    return [Champion(*row) for row in connection.execute(query.order_by(networks.c.kind))]


def last_promotion(connection: Connection, slot: AnySlot) -> tuple[int | None, int | None]:
    """The ids of the slot's last decision and of the champion that it left."""
    query = select(promotions.c.id, promotions.c.network_id).filter_by(**slot.key)
    row = connection.execute(query.order_by(promotions.c.id.desc()).limit(1)).first()
    return (None, None) if row is None else (row[0], row[1])


def promote(connection: Connection, slot: AnySlot, version: int, decision: Decision) -> None:
    lock(connection, Lock.PROMOTIONS, [slot.lock_id])
    network = find_network(connection, slot, version=version)
    if network is None:
        raise SwellcastError(f"{slot} has no version {version}; `swellcast model list` shows them")
    if not network.has_weights:
        raise SwellcastError(f"the weights of version {version} of {slot} have been pruned")
    if network.id == last_promotion(connection, slot)[1]:
        raise SwellcastError(f"version {version} of {slot} is the champion already")
    _record(connection, slot, "promote", network.id, decision)


def roll_back(connection: Connection, slot: AnySlot, decision: Decision, *, to_none: bool = False) -> int | None:
    """To the last champion that was not itself rolled back. Returns its version, or None if no network serves now."""
    lock(connection, Lock.PROMOTIONS, [slot.lock_id])
    history = select(promotions.c.action, promotions.c.network_id).filter_by(**slot.key).order_by(promotions.c.id)
    line: list[int] = []
    for action, network_id in connection.execute(history):
        if network_id is None:
            line = []
        elif action == "promote":
            line = [*(each for each in line if each != network_id), network_id]
        else:
            line.pop()
    if not line:
        raise SwellcastError(f"{slot} has no champion to roll back")
    previous = None if to_none or len(line) == 1 else find_network(connection, slot, id=line[-2])
    if previous and not previous.has_weights:
        previous = None
    _record(connection, slot, "rollback", previous.id if previous else None, decision)
    return previous.version if previous else None


def retire(connection: Connection, slot: AnySlot, network_id: int, decision: Decision) -> bool:
    """Leaves the slot without a champion, unless that is by now another network."""
    lock(connection, Lock.PROMOTIONS, [slot.lock_id])
    if serves := last_promotion(connection, slot)[1] == network_id:
        _record(connection, slot, "retire", None, decision)
    return serves


def list_networks(connection: Connection, of: Sequence[Site], *, own: bool = True, fleet: bool = False) -> pd.DataFrame:
    """Every version with its verdict, newest first, and whether it is the `champion` now.

    `own` takes the networks of the sites themselves, and `fleet` those of the fleets that they belong to.
    """
    verdict = ("won", "challenger_crps", "champion_crps", "auce_unscaled", "auce_scaled")
    champion = networks.c.id.in_(select(_current(_owned(promotions, of, own, fleet)).c.network_id))
    query = select(
        *_names(networks),
        networks.c.version,
        champion.is_(True).label("champion"),
        *networks.c[(*verdict, "warm", "trained_at", "trained_until", "tested_until")],
        networks.c.weights.is_not(None).label("has_weights"),
        *networks.c["p_value", "device"],
    ).select_from(networks.outerjoin(sites))
    query = query.where(_owned(networks, of, own, fleet))
    return read_frame(connection, query.order_by("site", "variable", "kind", networks.c.version.desc()))


def list_promotions(
    connection: Connection, of: Sequence[Site], *, own: bool = True, fleet: bool = False
) -> pd.DataFrame:
    """Newest first. `version` is the champion that each left, and missing where it left none."""
    query = (
        select(*_names(promotions), promotions.c.action, networks.c.version)
        .add_columns(*promotions.c["decided_at", "actor", "reason"])
        .select_from(promotions.outerjoin(sites).outerjoin(networks, networks.c.id == promotions.c.network_id))
        .where(_owned(promotions, of, own, fleet))
    )
    return read_frame(connection, query.order_by(promotions.c.id.desc())).astype({"version": "Int64"})


def _names(table: Table) -> list[ColumnElement[Any]]:
    site, variable = func.coalesce(sites.c.key, table.c.fleet), func.coalesce(table.c.variable, ALL_VARIABLES)
    return [site.label("site"), variable.label("variable"), table.c.kind]


def _owned(table: Table, of: Sequence[Site], own: bool, fleet: bool) -> ColumnElement[bool]:
    ids, fleets = [site.id for site in of if own], sorted({fleet_of(site) for site in of if fleet})
    return table.c.site_id.in_(ids) | (table.c.site_id.is_(None) & table.c.fleet.in_(fleets))


def _current(owned: ColumnElement[bool], at: datetime | None = None) -> Subquery:
    query = select(*_SLOT, promotions.c.network_id).where(owned)
    if at is not None:
        query = query.where(promotions.c.decided_at <= at)
    return query.ext(distinct_on(*_SLOT)).order_by(*_SLOT, promotions.c.id.desc()).subquery()


def _record(connection: Connection, slot: AnySlot, action: str, network_id: int | None, decision: Decision) -> None:
    connection.execute(insert(promotions).values(**slot.key, **vars(decision), action=action, network_id=network_id))

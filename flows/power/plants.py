"""Learning each metered farm's plant, and gathering what a power forecast needs besides the sea's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import pandas as pd
from sqlalchemy import Connection, Engine

from db.inputs.known import read_observations
from db.inputs.meters import metered_sites, read_metered
from db.lost_connection import logging_faults
from db.power.farms import farm_versions, read_farm, read_farms
from db.power.plans import plans_known_at
from db.power.plants import plants_known_at, store_plant
from db.sites.registry import Site
from forecasting.clock import HORIZON_H, due_issue, to_hour
from forecasting.known import Known
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import Farm
from forecasting.products.power.plant.learning import WINDOW_H, is_due, learn
from forecasting.products.power.plant.plant import RECENT_H, Plant
from forecasting.products.power.plant.record import FarmRecord

# The night learns every plant. A cycle does so only when a night has been missed.
_LONGEST_UNLEARNED_H = 48


@dataclass(frozen=True)
class FarmState:
    """A farm at an issue. Without a plant, it is forecast from its matrix."""

    farm: Farm
    recent: FarmRecord
    plans: list[Plan]
    plant: Plant | None


def learn_plant(engine: Engine, site: Site, now: datetime) -> None:
    """From all that is known now, if the site has a farm with a meter."""
    with engine.begin() as connection:
        if (version := farm_versions(connection, [site]).get(site.id)) and metered_sites(connection, [site]):
            _learn(connection, site, version, read_farm(connection, version), due_issue(now), now)


def farm_states(
    connection: Connection, sites: Sequence[Site], versions: Mapping[int, int], issue_time: datetime, known_at: datetime
) -> dict[int, FarmState]:
    """By site id, as known at `known_at`. `versions` gives each site's farm."""
    versions = {site.id: versions[site.id] for site in sites}
    farms, metered = read_farms(connection, list(versions.values())), metered_sites(connection, sites)
    records, plans = _past(connection, sites, issue_time, known_at, RECENT_H)
    stored, states = plants_known_at(connection, versions, issue_time, known_at), {}
    for site, record in zip(sites, records, strict=True):
        farm = farms[versions[site.id]]
        plant, learned = stored.get(site.id, (None, 0))
        if site.id in metered and (plant is None or is_due(plant, to_hour(issue_time) - learned, _LONGEST_UNLEARNED_H)):
            with logging_faults(f"{site.key}: learning the plant"), connection.begin_nested():
                plant = _learn(connection, site, versions[site.id], farm, issue_time, known_at)
        if plant is None or not plant.hours:
            plant = None if farm.device.has_matrix else plant or learn(farm, record)
        states[site.id] = FarmState(farm, record, plans[site.id], plant)
    return states


def _learn(connection: Connection, site: Site, version: int, farm: Farm, until: datetime, known_at: datetime) -> Plant:
    [record], plans = _past(connection, [site], until, known_at, WINDOW_H)
    plant = learn(farm, record, plans[site.id])
    store_plant(connection, site, version, until, known_at, plant)
    return plant


def _past(
    connection: Connection, sites: Sequence[Site], until: datetime, known_at: datetime, length_h: int
) -> tuple[list[FarmRecord], dict[int, list[Plan]]]:
    """The records, and the plans for them and for the horizon that follows."""
    since = until - timedelta(hours=length_h)
    sea = read_observations(connection, sites, since, until, known_at)
    known = Known.from_frames([site.key for site in sites], sea, None, until)
    meters: dict[object, pd.DataFrame] = dict(
        iter(read_metered(connection, sites, since, until, known_at).groupby("site"))
    )
    records = [FarmRecord.of(known.select([row]), meters.get(site.key), length_h) for row, site in enumerate(sites)]
    return records, plans_known_at(connection, sites, known_at, since, until + timedelta(hours=HORIZON_H))

"""The demo's metered farm: its readings, and a round of maintenance every other day."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

import pandas as pd
from sqlalchemy import Connection

from db.inputs.arrival import Origin
from db.inputs.meters import last_readings, store_readings
from db.power.farms import find_farm
from db.power.plans import PlanConflictError, add_plan, list_plans, plans_known_at
from db.sites.registry import Site
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import Farm
from forecasting.simulation import SimulatedSea
from forecasting.simulation.meter import meter_readings

log = logging.getLogger(__name__)

_HISTORY = timedelta(days=60)
_PLANNER = "simulation"
# The first after the first start is over before the storm.
_OUTAGE_AFTER_ANCHOR, _OUTAGE_EVERY, _OUTAGE_LASTS = timedelta(hours=8), timedelta(days=2), timedelta(hours=9)
_OUTAGES_BEFORE_ANCHOR = 2
_SHARE_OUT = 0.75
# Longer than the horizon, so that every issue knows of the outages that it reaches.
_NOTICE = timedelta(days=6)
_READ_EVERY_S = 60
_STOP_WAIT_S = 5


def extend_meter(
    connection: Connection, sea: SimulatedSea, site: Site, built: Farm, origin: Origin, now: pd.Timestamp
) -> None:
    """Up to `now`. The plant stays as it was `built`, whatever a visitor says of the farm, and obeys every plan."""
    if not site.active or (farm := find_farm(connection, site)) is None:
        return
    _plan_outages(connection, sea, site, max(round(_SHARE_OUT * farm.count), 1), now)
    start = max(last_readings(connection, [site]).get(site.id, now - _HISTORY), now - _HISTORY)
    plans = plans_known_at(connection, [site], None, start, now)[site.id]
    readings = meter_readings(sea, site.key, built, start, now, plans)
    if len(readings := readings[readings["end"] > start]):
        store_readings(connection, site, readings, origin, now)


@contextmanager
def repeating(read: Callable[[], None], every_s: float = _READ_EVERY_S) -> Iterator[None]:
    """Calls `read` in the background, first after one interval."""
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.wait(every_s):
            try:
                read()
            except Exception as error:
                log.warning("The simulated meter could not be read: %s", error)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(_STOP_WAIT_S)


def _plan_outages(connection: Connection, sea: SimulatedSea, site: Site, units_out: int, now: pd.Timestamp) -> None:
    """Each is entered once, so one that a visitor cancels stays cancelled."""
    entered = {record.start for record in list_plans(connection, [site], history=True)}
    first = sea.anchor + _OUTAGE_AFTER_ANCHOR - _OUTAGES_BEFORE_ANCHOR * _OUTAGE_EVERY
    for start in pd.date_range(first, now + _NOTICE, freq=_OUTAGE_EVERY):
        if start not in entered and start > now - _HISTORY:
            plan = Plan(start, start + _OUTAGE_LASTS, units_out)
            try:
                add_plan(connection, site, plan, _PLANNER, "Simulated maintenance", start - _NOTICE)
            except PlanConflictError:
                log.debug("A visitor's plan has those units out already")

"""What a power chart says of the farms themselves: their meters, their plans, and what the forecast rests on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd

from db.forecasts.members import Basis
from db.power.output import OutputSource
from db.power.plans import PlanRecord
from forecasting.products.power.farm import Farm

OBSERVED_NAMES = {
    OutputSource.METER: "Meter",
    OutputSource.COMPUTED: "From the measured sea",
    OutputSource.BOTH: "Meters, and matrices for the rest",
}
_NAMED = 5


@dataclass(frozen=True)
class ShownPlan:
    start: datetime
    end: datetime
    label: str


@dataclass(frozen=True)
class PlantView:
    """`meters` and `matrix` are totals of the metered farms alone. Unless that is all of them, `part` says so."""

    source: OutputSource
    meters: pd.Series
    matrix: pd.Series
    part: str
    plans: list[ShownPlan]
    basis: str


def shown_plans(records: Sequence[PlanRecord], bases: Mapping[str, Basis], *, named: bool) -> list[ShownPlan]:
    """Those that stand, and those that the forecast still counts on. The label says where the two differ."""
    shown = []
    for record in records:
        known_at = bases[record.site].known_at if record.site in bases else None
        entered_since = known_at is not None and record.entered_at > known_at
        if record.cancelled_at is None:
            remark = ", not yet in the forecast" if entered_since else ""
        elif known_at is not None and record.entered_at <= known_at < record.cancelled_at:
            remark = ", cancelled since the forecast"
        else:
            continue
        shown.append(ShownPlan(record.start, record.end, f"{record.site}: " * named + record.limit + remark))
    return shown


def basis_sentence(farms: Mapping[str, Farm], bases: Mapping[str, Basis], metered: Collection[str]) -> str:
    origin = _origin(farms, bases, metered)
    if not (stale := sorted(key for key in farms if key in bases and bases[key].stale_meter)):
        return origin
    where = f" at {_named(stale)}" if len(farms) > 1 else ""
    return f"{origin} The meter{where} had gone silent when it was made, so it may miss a recent fault or repair."


def _named(keys: Sequence[str]) -> str:
    return ", ".join(keys) if len(keys) <= _NAMED else f"{len(keys)} farms"


def _origin(farms: Mapping[str, Farm], bases: Mapping[str, Basis], metered: Collection[str]) -> str:
    learned = sorted(key for key in farms if key in bases and bases[key].learned)
    if unknown := sorted(key for key, farm in farms.items() if key not in learned and not farm.device.has_matrix):
        return f"At {', '.join(unknown)} there is no matrix, and nothing has been learned from a meter yet."
    if len(farms) == 1 and learned:
        return "This forecast is learned from the farm's meter."
    if len(farms) == 1:
        why = "It has not learned from the meter yet." if metered else "The farm has no meter readings."
        return f"This forecast comes from the farm's power matrix. {why}"
    if len(learned) in (0, len(farms)):
        origin = "is learned from the meters" if learned else "comes from the power matrices"
        return f"This forecast {origin} of all its farms."
    return f"This forecast is learned from the meter at {_named(learned)}, and comes from the power matrix elsewhere."

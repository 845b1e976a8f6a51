"""Planned outages and grid limits, and what they leave of a farm's output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import Hours, iso
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError


@dataclass(frozen=True)
class Plan:
    """From `start` until `end`, either some devices are out or the farm's export is capped."""

    start: datetime
    end: datetime
    units_out: int | None = None
    cap_mw: float | None = None

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise SwellcastError(f"a plan ends after it starts, and {iso(self.start)} to {iso(self.end)} does not")
        if (self.units_out is None) == (self.cap_mw is None):
            raise SwellcastError("a plan has either a number of units out or a cap in MW")
        if self.units_out is not None and self.units_out < 1:
            raise SwellcastError(f"a plan takes out 1 unit or more, not {self.units_out}")
        if self.cap_mw is not None and not 0 <= self.cap_mw < math.inf:
            raise SwellcastError(f"a cap is 0 MW or more, not {self.cap_mw:g}")


def planned_hours(plans: Sequence[Plan], hours: Hours) -> NDArray[np.bool_]:
    """Whether any plan touches the hour that ends at each of `hours`."""
    touched = np.zeros(np.shape(hours), dtype=bool)
    for plan in plans:
        touched |= _overlap(hours, plan.start.timestamp(), plan.end.timestamp()) > 0
    return touched


def under_plans(mw: Floats, hours: Hours, plans: Sequence[Plan], count: int, limit_mw: float = math.inf) -> Floats:
    """Each hour's mean output, where `mw` is what all `count` devices would give, with `hours` on its last axis.

    Units that are out add up, and the lowest cap holds. `limit_mw` caps every hour, after the units are taken out.
    """
    whole = np.minimum(mw, limit_mw)
    left = whole.copy()
    for start, end in pairwise(sorted({time.timestamp() for plan in plans for time in (plan.start, plan.end)})):
        in_force = [plan for plan in plans if plan.start.timestamp() <= start and end <= plan.end.timestamp()]
        overlap = _overlap(hours, start, end)
        if in_force and (columns := np.flatnonzero(overlap)).size:
            share = max(1 - sum(plan.units_out or 0 for plan in in_force) / count, 0)
            cap = min([limit_mw, *(plan.cap_mw for plan in in_force if plan.cap_mw is not None)])
            left[..., columns] -= overlap[columns] * (whole[..., columns] - np.minimum(mw[..., columns] * share, cap))
    return np.asarray(np.maximum(left, 0))


def _overlap(hours: Hours, start_s: float, end_s: float) -> Floats:
    return np.asarray(np.maximum(np.minimum(hours, end_s / 3600) - np.maximum(hours - 1, start_s / 3600), 0))

"""A farm: some devices of one kind, behind one grid connection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forecasting.clock import Hours
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.products.power.availability import Plan, under_plans
from forecasting.products.power.devices import Device
from forecasting.products.power.paths import PowerPaths, every_hour
from forecasting.sources.buoys.energy_period import DEFAULT_TE_PER_TP

_MAX_COUNT = 1_000_000
MAX_RESTART_DELAY_H = 7 * 24


@dataclass(frozen=True)
class Farm:
    device: Device
    count: int = 1
    availability: float = 1.0
    grid_limit_mw: float | None = None
    cut_out_m: float | None = None
    te_per_tp: float = DEFAULT_TE_PER_TP
    # After a shut-down, Hs must be at or under this height, by default the cut-out, for longer than the delay.
    restart_below_m: float | None = None
    restart_delay_h: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.count <= _MAX_COUNT:
            raise SwellcastError(f"a farm has 1 to {_MAX_COUNT} devices, not {self.count}")
        if not 0 <= self.availability <= 1:
            raise SwellcastError(f"availability is a share from 0 to 1, such as 0.95, not {self.availability:g}")
        limits = {"grid limit": self.grid_limit_mw, "cut-out": self.cut_out_m, "ratio of Te to Tp": self.te_per_tp}
        for name, value in limits.items():
            if value is not None and not 0 < value < math.inf:
                raise SwellcastError(f"the {name} must be a positive number, not {value:g}")
        if self.restart_below_m is not None and not 0 < self.restart_below_m <= self.stops_above_m:
            raise SwellcastError(
                f"the restart height lies above 0 and up to the {self.stops_above_m:g} m at which the farm stops, "
                f"and {self.restart_below_m:g} m does not"
            )
        if not 0 <= self.restart_delay_h <= MAX_RESTART_DELAY_H:
            raise SwellcastError(f"the restart delay is 0 to {MAX_RESTART_DELAY_H} hours, not {self.restart_delay_h}")

    @property
    def capacity_mw(self) -> float:
        return min(self.count * self.device.rated_kw / 1000, self.grid_limit_mw or math.inf)

    @property
    def stops_above_m(self) -> float:
        return min(self.device.max_hs_m, self.cut_out_m or math.inf)

    def power_mw(self, hs: ArrayLike, te: ArrayLike) -> Floats:
        """The matrix's output in each sea state by itself. NaN where the sea is not known."""
        return np.asarray(
            np.minimum(self.devices_mw(hs, te), self.capacity_mw) * (np.asarray(hs) <= self.stops_above_m)
        )

    def devices_mw(self, hs: ArrayLike, te: ArrayLike) -> Floats:
        """What the matrix gives before the grid limit and the cut-out."""
        period = np.asarray(te) / (self.te_per_tp if self.device.period == "tp" else 1)
        return self.device.power_kw(hs, period) * (self.count * self.availability / 1000)

    def shut_down(self, hs: Floats, before: Floats | None = None) -> NDArray[np.bool_]:
        """Over consecutive hours on the last axis, which follow those `before`. An hour with no Hs is not counted."""
        restarts_at_once = self.restart_below_m is None and not self.restart_delay_h
        if before is not None and not restarts_at_once and self.shut_down(before)[-1]:
            since = before[np.flatnonzero(before > self.stops_above_m)[-1] :]
            whole = np.concatenate([np.broadcast_to(since, (*hs.shape[:-1], len(since))), hs], axis=-1)
            return self.shut_down(whole)[..., len(since) :]
        stormy = hs > self.stops_above_m
        if restarts_at_once or not stormy.any():
            return stormy
        calm = hs <= (self.restart_below_m or self.stops_above_m)
        calm_hours: Hours = np.cumsum(calm, axis=-1)
        in_a_row = calm_hours - np.maximum.accumulate(calm_hours * (~calm & np.isfinite(hs)), axis=-1)
        place = np.arange(1, hs.shape[-1] + 1)
        last_storm, last_restart = (
            np.maximum.accumulate(place * each, axis=-1) for each in (stormy, in_a_row > self.restart_delay_h)
        )
        return np.asarray(last_storm > last_restart)

    def output_mw(self, hs: Floats, te: Floats, hours: Hours | None = None, plans: Sequence[Plan] = ()) -> Floats:
        """The matrix's output over consecutive `hours` on the last axis, with the restart rule and the plans."""
        mw = self.devices_mw(hs, te) * ~self.shut_down(hs)
        return np.minimum(mw, self.capacity_mw) if hours is None else self.under(plans, mw, hours)

    def under(self, plans: Sequence[Plan], mw: Floats, hours: Hours) -> Floats:
        return under_plans(mw, hours, plans, self.count, self.capacity_mw)

    def paths(self, hs: Floats, te: Floats) -> PowerPaths:
        """From scenarios of the sea, by scenario and LEADS_H, with no meter, no plans and no storm before them."""
        hs, te = every_hour(hs), every_hour(te)
        return PowerPaths(self.output_mw(hs, te), self.shut_down(hs), self.capacity_mw)

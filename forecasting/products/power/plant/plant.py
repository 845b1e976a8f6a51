"""A plant as learned from its meter, and the output that it gives in scenarios of the sea."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from forecasting.distribution import Floats
from forecasting.packing import pack, unpack
from forecasting.products.power.availability import Plan, planned_hours
from forecasting.products.power.farm import Farm
from forecasting.products.power.plant.record import FarmRecord
from forecasting.products.power.plant.response import look_up, smoothed
from forecasting.products.power.plant.scatter import Scatter
from forecasting.products.power.plant.standstills import Standstills, hours_stood

VERSION = "plant.1"
# The past that a forecast reads. It outlasts the longest restart delay.
RECENT_H = 10 * 24
# A reading counts only this near to a measured sea.
_LONGEST_GAP_H = 6


@dataclass(frozen=True)
class Plant:
    """`surfaces` are read at the sea smoothed over `smoothing_h`. Above `good_sea`, a response should give power."""

    capacity_mw: float
    hours: int
    smoothing_h: float
    good_sea: float
    surfaces: Floats
    scatter: Scatter
    standstills: Standstills

    def expected_mw(self, hs: ArrayLike, te: ArrayLike) -> Floats:
        """The median of the running plant in a steady sea. NaN where the sea is not known."""
        logs = np.log(np.maximum(np.broadcast_arrays(hs, te), 1e-3))
        [response] = look_up(self.surfaces[:1], *np.nan_to_num(logs))
        return np.where(np.isnan(logs).any(axis=0), np.nan, self.capacity_mw * np.clip(response, 0, 1) ** 2)

    def draw_mw(
        self, farm: Farm, recent: FarmRecord, plans: Sequence[Plan], hs: Floats, te: Floats, rng: np.random.Generator
    ) -> Floats:
        """By scenario and coming hour, as `hs` and `te` are, before the cut-out and the plans."""
        # The forecast's first hour stands in for the present where the buoy is silent.
        coming = [np.median(each[:, 0]) for each in (hs, te)]
        with_next = FarmRecord(
            recent.last_hour + 1, *map(np.append, (recent.hs, recent.te, recent.mw), (*coming, np.nan))
        )
        *past_sea, read = (each[:-1] for each in readings(farm, with_next, plans))
        past = look_up(self.surfaces, *(smoothed(each, self.smoothing_h) for each in past_sea))
        stood = hours_stood(read, past[0], self.good_sea)
        # While the buoy is silent, each scenario has a present of its own, and the meter tells how far off that is.
        silent = ~np.logical_or.accumulate(np.isfinite(recent.hs + recent.te)[::-1])[::-1]
        guessed = smoothed(np.cumsum(silent) / (silent.sum() + 1), self.smoothing_h)
        log_hs, log_te = (
            self._from_now(before, np.log(each), guessed[-1]) for before, each in zip(past_sea, (hs, te), strict=True)
        )
        whole = look_up(self.surfaces, log_hs, log_te)
        ahead, log_hs, offsets = whole[..., 1:], log_hs[:, 1:], whole[0, :, 0] - past[0, -1]
        shape = guessed / (guessed[-1] or 1)
        drawn = self.scatter.draw(past, np.where(stood, np.nan, read), ahead, rng, shape, offsets)
        last = np.flatnonzero(np.isfinite(read)).max(initial=0)
        running = self.standstills.running(stood[last], len(read) - 1 - last, log_hs, ahead[0] > self.good_sea, rng)
        return np.asarray(self.capacity_mw * np.clip(drawn, 0, 1) ** 2 * running)

    def _from_now(self, past: Floats, ahead: Floats, guessed: float) -> Floats:
        """The smoothed sea now and in the coming hours. The share `guessed` of the present is the scenario's own."""
        now = smoothed(past, self.smoothing_h)[-1] + guessed * (ahead[:, :1] - np.median(ahead[:, 0]))
        return smoothed(np.hstack([now, ahead]), self.smoothing_h)

    def to_bytes(self) -> bytes:
        about = {name: getattr(self, name) for name in ("capacity_mw", "hours", "smoothing_h", "good_sea")}
        return pack(about, {"surfaces": self.surfaces, **vars(self.scatter), **vars(self.standstills)})

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        about, arrays = unpack(content)
        parts = Scatter(arrays["sd"], arrays["shares"]), Standstills(arrays["stop"], arrays["restart"])
        return cls(**about, surfaces=arrays["surfaces"], scatter=parts[0], standstills=parts[1])


def readings(farm: Farm, record: FarmRecord, plans: Sequence[Plan]) -> tuple[Floats, Floats, Floats]:
    """Log Hs and log Te with their gaps filled, and the meter on the scale of the response.

    The meter is NaN where it says nothing of the plant: under a plan, in a storm shut-down, or far from a measured sea.
    """
    measured, place = np.isfinite(record.hs + record.te), np.arange(len(record.hs))
    if not measured.any():
        return np.zeros(len(place)), np.zeros(len(place)), np.full(len(place), np.nan)
    log_hs, log_te = (np.interp(place, place[measured], np.log(each[measured])) for each in (record.hs, record.te))
    hidden = planned_hours(plans, record.hours) | farm.shut_down(np.exp(log_hs))
    hidden |= distance_transform_edt(~measured) > _LONGEST_GAP_H
    return log_hs, log_te, np.where(hidden, np.nan, np.sqrt(np.clip(record.mw / farm.capacity_mw, 0, 1)))

"""A wave energy converter, as a matrix of power by sea state."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.physics import flux_kw_per_m
from forecasting.quantities import GUIDANCE_LIMITS

MatrixPeriod = Literal["te", "tp"]


@dataclass(frozen=True)
class Device:
    """`kw` has a row for each of `heights_m` and a column for each of `periods_s`. Both rise."""

    name: str
    period: MatrixPeriod
    heights_m: list[float]
    periods_s: list[float]
    kw: list[list[float]]
    rated_kw: float
    max_hs_m: float
    max_period_s: float

    @property
    def has_matrix(self) -> bool:
        return bool(self.kw)

    def power_kw(self, hs: ArrayLike, period: ArrayLike) -> Floats:
        """Bilinear. Below the lowest row it falls with Hs squared; elsewhere outside the matrix it is 0."""
        hs, period = np.broadcast_arrays(np.asarray(hs, dtype=np.float64), np.asarray(period, dtype=np.float64))
        if not self.has_matrix:
            return np.full(hs.shape, np.nan)
        places = [
            np.interp(np.nan_to_num(values.ravel()), axis, np.arange(len(axis)))
            for values, axis in ((hs, self.heights_m), (period, self.periods_s))
        ]
        kw = map_coordinates(np.array(self.kw, dtype=np.float64), places, order=1, mode="nearest").reshape(hs.shape)
        if self.heights_m[0] > 0:
            kw = kw * np.minimum(hs / self.heights_m[0], 1) ** 2
        works = (hs <= self.max_hs_m) & (period >= self.periods_s[0]) & (period <= self.max_period_s)
        return np.where(np.isnan(hs + period), np.nan, np.minimum(kw, self.rated_kw) * works)


def unknown_device(rated_kw: float) -> Device:
    """A device known only by its rating. Its power is NaN, so its farm is forecast from the meter alone."""
    if not 0 < rated_kw < math.inf:
        raise SwellcastError(f"a capacity is a positive number of MW, not {rated_kw / 1000:g}")
    return Device("unknown", "te", [], [], [], rated_kw, GUIDANCE_LIMITS["hs"], GUIDANCE_LIMITS["te"])


def generic_device() -> Device:
    """No real machine: the flux times a capture width of 6 m at Te = 8 s, Gaussian in log Te, up to 500 kW."""
    heights, periods, rated_kw = np.arange(0, 10.1, 0.25), np.arange(3, 20.1, 0.5), 500.0
    width_m = 6 * np.exp(-0.5 * (np.log(periods / 8) / 0.35) ** 2)
    kw = np.minimum(flux_kw_per_m(heights[:, None], periods) * width_m, rated_kw).round(2)
    return Device("generic", "te", heights.tolist(), periods.tolist(), kw.tolist(), rated_kw, 10.0, 20.0)

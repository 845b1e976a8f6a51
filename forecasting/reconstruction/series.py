"""What a reconstruction reads: each neighbour's variables over the last ten days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.clock import Hours
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.known import FRESH_REPORT_H, Known

# A window's steps are means over these spans of age. Swell takes up to a day from buoy to buoy,
# and the long means tell the kind of weather.
AGES_H = np.array([0, 1, 2, 4, 6, 9, 12, 16, 24, 48, 120, 240])
# How much each step counts, oldest first. The long means drift with the season, and would fit it by chance.
AGE_WEIGHTS = 1 / (1 + AGES_H[-2::-1] / 12)

HEIGHT = ("hs",)
WAVES = (*HEIGHT, "te", "tp", "apd", "wave_dir_deg")
WIND = (*WAVES, "wind_ms", "wind_dir_deg", "pressure_hpa")
PERIODS = ("te", "tp", "apd")


class Series(NamedTuple):
    site: str
    column: str


def site_view(known: Known, site: str) -> Known:
    if site not in known.sites:
        raise SwellcastError(f"there is no record of {site!r} to reconstruct with")
    return known.select([known.sites.index(site)])


def window(known: Known, series: Series, hours: Hours) -> Floats:
    """By hour, step (oldest first) and part. NaN where the series has no fresh value; older gaps are bridged."""
    first = hours.min(initial=known.hour) - AGES_H[-1] - FRESH_REPORT_H
    values = _parts(site_view(known, series.site), series.column, np.arange(first, hours.max(initial=first) + 1))
    held = pd.DataFrame(values).ffill(limit=FRESH_REPORT_H)
    # A gap takes the value that ends it, which is no later than any hour that has a fresh one.
    sums = np.cumsum(held.bfill().fillna(0).to_numpy(), axis=0)
    means = -np.diff(sums[(hours - first)[:, None] - AGES_H], axis=1) / np.diff(AGES_H)[:, None]
    return np.where(np.isnan(held.to_numpy()[hours - first, None]), np.nan, means[:, ::-1])


class Windows:
    """The windows of any series at fixed hours, each computed once."""

    def __init__(self, known: Known, hours: Hours) -> None:
        self.known, self.hours = known, hours
        self._windows: dict[Series, Floats] = {}

    def fresh(self, series: Sequence[Series]) -> NDArray[np.bool_]:
        """The hours at which all of `series` report."""
        return np.logical_and.reduce([np.isfinite(self._of(each)[:, -1, 0]) for each in series])

    def read(self, series: Sequence[Series], rows: NDArray[np.intp]) -> Floats:
        return np.concatenate([self._of(each)[rows] for each in series], axis=2)

    def part_counts(self, series: Sequence[Series]) -> list[int]:
        """A direction has two parts, and anything else one."""
        return [self._of(each).shape[2] for each in series]

    def _of(self, series: Series) -> Floats:
        if series not in self._windows:
            self._windows[series] = window(self.known, series, self.hours)
        return self._windows[series]


def _parts(site: Known, column: str, hours: Hours) -> Floats:
    values = site.observed(column, hours)[0]
    if column.endswith("_deg"):
        angle = np.radians(values)
        # The wind as a vector, whose direction counts for nothing in a calm.
        length = site.observed("wind_ms", hours)[0] if column == "wind_dir_deg" else 1.0
        return np.stack([length * np.sin(angle), length * np.cos(angle)], axis=1)
    if column == "hs":
        return np.sqrt(values)[:, None]
    return (np.log(np.where(values > 0, values, np.nan)) if column in PERIODS else values)[:, None]

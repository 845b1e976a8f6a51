"""Forecasts of power as samples. Power has mass at zero and at its limit, which a `Distribution` cannot hold."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from forecasting.distribution import Floats


@dataclass(frozen=True)
class PowerQuantiles:
    """An array of distributions of MW, each given by equally likely values, in rising order on the last axis."""

    values: Floats

    @classmethod
    def from_scenarios(cls, mw: Floats | Self) -> Self:
        """Scenarios are on the first axis. Those that are sorted already pass as they are."""
        if isinstance(mw, PowerQuantiles):
            return mw
        values = np.array(np.moveaxis(mw, 0, -1), dtype=np.float64, order="C")
        values.sort()
        return cls(values)

    def __getitem__(self, index: Any) -> Self:
        parts = index if isinstance(index, tuple) else (index,)
        return type(self)(self.values[(*parts, slice(None))])

    def quantile(self, levels: ArrayLike) -> Floats:
        """On a new last axis, as `numpy.quantile` gives them."""
        place = np.asarray(levels) * (self.values.shape[-1] - 1)
        below, above = (
            self.values[..., np.floor(place).astype(np.intp)],
            self.values[..., np.ceil(place).astype(np.intp)],
        )
        return np.asarray(below + (place % 1) * (above - below))

    def mean(self) -> Floats:
        return np.asarray(self.values.mean(axis=-1))

    def exceedance(self, threshold: ArrayLike) -> Floats:
        """The chance of the threshold or more."""
        return np.asarray((self.values >= np.asarray(threshold)[..., None]).mean(axis=-1))

    def covers(self, observed: Floats, share: float) -> Floats:
        """1 where the central interval holds the outcome. A plant often stands still, so a bound counts as inside."""
        low, high = np.moveaxis(self.quantile([(1 - share) / 2, (1 + share) / 2]), -1, 0)
        return np.asarray((low <= observed) & (observed <= high), dtype=np.float64)

    def crps(self, observed: ArrayLike) -> Floats:
        """Exact for these values: twice the mean pinball loss at their mid-levels."""
        count = self.values.shape[-1]
        error = np.asarray(observed)[..., None] - self.values
        return np.asarray(2 * (error * ((np.arange(count) + 0.5) / count - (error < 0))).mean(axis=-1))

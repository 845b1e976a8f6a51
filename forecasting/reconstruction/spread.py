"""From an estimate to calibrated quantiles."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.distribution import LEVELS, Floats


@dataclass(frozen=True)
class Spread:
    """The log of outcome over estimate has the quantiles `errors`, times the estimate to the power `slope`.

    A regression can fall to zero and below, so estimates are held at `floor` or more.
    """

    floor: float
    slope: float
    errors: Floats

    @classmethod
    def fit(cls, unseen: Floats, outcomes: Floats) -> Self:
        """`unseen` are estimates of hours that the method did not learn from."""
        floor = float(np.quantile(outcomes, 0.001))
        level = np.log(np.maximum(unseen, floor))
        errors = np.log(outcomes) - level
        sizes, centred = np.log(np.abs(errors) + 1e-3), level - level.mean()
        # Between an error of fixed size and one in proportion to the estimate.
        slope = float(np.clip(centred @ sizes / (centred @ centred + 1e-9), -1, 0))
        return cls(floor, slope, np.quantile(errors / np.exp(slope * level), LEVELS))

    def log_quantiles(self, estimates: Floats) -> Floats:
        level = np.log(np.maximum(estimates, self.floor))[:, None]
        return level + np.exp(self.slope * level) * self.errors

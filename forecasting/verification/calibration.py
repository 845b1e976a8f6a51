"""Whether stated probabilities come true, from PIT values: each forecast's cdf at its outcome."""

import numpy as np
from numpy.typing import ArrayLike

from forecasting.distribution import Floats

PERCENT_LEVELS: Floats = np.arange(1, 100) / 100


def reliability(pit: Floats, levels: ArrayLike = PERCENT_LEVELS) -> Floats:
    """The share of outcomes at or below each quantile: Pinson et al. (2012), equation 25."""
    return np.asarray(np.searchsorted(np.sort(pit, axis=None), levels, side="right") / pit.size)


def coverage(pit: Floats, nominal: ArrayLike) -> Floats:
    """The share of outcomes inside each central interval."""
    return reliability(np.abs(2 * pit - 1), nominal)


def worst_pit(pit: Floats) -> float:
    """The largest distance of the reliability curve from the diagonal."""
    return float(np.abs(reliability(pit) - PERCENT_LEVELS).max())


def auce(pit: Floats) -> float:
    """Area under the calibration error of the central intervals, 1 to 99 %: Lee et al., equation 7."""
    return float(np.abs(coverage(pit, PERCENT_LEVELS) - PERCENT_LEVELS).mean())

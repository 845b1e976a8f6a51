"""What each power forecast adds to the sums of the verification."""

import numpy as np

from forecasting.distribution import Floats
from forecasting.power_quantiles import PowerQuantiles
from forecasting.verification.score_sums import INTERVALS_PERCENT, PIT_BINS, PIT_COLUMNS, POWER_SUM_COLUMNS

# Of capacity. Stored power is rounded, and a farm at its limit is inside an interval that ends there.
POWER_TIE = 1e-4


def power_terms(
    forecast: PowerQuantiles,
    observed: Floats,
    persistence: PowerQuantiles,
    climatology: PowerQuantiles,
    capacity_mw: float,
) -> Floats:
    """By case and POWER_SUM_COLUMNS. An outcome that ties with some of the forecast's values is spread evenly over
    their levels: the non-randomised PIT of Czado, Gneiting and Held (2009)."""
    crps, error = forecast.crps(observed), forecast.mean() - observed
    baselines = {"crps_persistence": persistence.crps(observed), "crps_climatology": climatology.crps(observed)}
    compared = np.isfinite(baselines["crps_climatology"])
    terms = {"n": np.ones_like(crps), "crps": crps, "error": error, "squared_error": error**2, "n_compared": compared}
    terms |= {name: np.where(compared, score, 0) for name, score in (baselines | {"crps_compared": crps}).items()}
    least, most = observed - POWER_TIE * capacity_mw, observed + POWER_TIE * capacity_mw
    for percent in INTERVALS_PERCENT:
        low, high = forecast.quantile([0.5 - percent / 200, 0.5 + percent / 200]).T
        terms[f"inside_{percent}"] = (low <= most) & (least <= high)
    under, up_to = (1 - forecast.exceedance(edge)[:, None] for edge in (least, most))
    below = np.clip((np.arange(1, PIT_BINS) / PIT_BINS - under) / np.maximum(up_to - under, 1e-9), 0, 1)
    terms |= dict(zip(PIT_COLUMNS, np.diff(below, prepend=0, append=1).T, strict=True))
    return np.column_stack([terms.get(name, np.zeros_like(crps)) for name in POWER_SUM_COLUMNS])

"""Reconstructions scored against what the buoy measured."""

import numpy as np

from forecasting.distribution import Distribution, Floats
from forecasting.verification.point_scores import correlation, huber, maape, mae, rmse
from forecasting.verification.scores import crps


def score_row(estimate: Distribution, observed: Floats) -> dict[str, float]:
    """Over the hours that have both. Point scores are of the mean; `r2` is the squared correlation."""
    both = np.isfinite(observed) & np.isfinite(estimate.log_quantiles[:, 0])
    if not both.any():
        return {"hours": 0}
    estimate, observed = estimate[both], observed[both]
    mean, (low, high) = estimate.mean(), estimate.quantile([0.05, 0.95]).T
    return {
        "hours": len(observed),
        **{score.__name__: score(mean, observed) for score in (rmse, mae, huber, maape)},
        "r2": correlation(mean, observed) ** 2,
        "crps": float(crps(estimate, observed).mean()),
        "coverage_90": float(np.mean((low <= observed) & (observed <= high))),
    }

"""Scores of distributions. Each takes the forecast first and gives one value a case; lower is better."""

import numpy as np
from numpy.typing import ArrayLike

from forecasting.distribution import Distribution, Floats

# Gauss-Legendre nodes crowd into the tails, where the quantiles of flux change fastest.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def pinball(quantiles: Floats, observed: ArrayLike, levels: ArrayLike) -> Floats:
    """The quantile loss, for `levels` on the last axis."""
    error = np.asarray(observed)[..., None] - quantiles
    return error * (np.asarray(levels) - (error < 0))


def crps(forecast: Distribution, observed: ArrayLike) -> Floats:
    """Pinson et al. (2012), equation 19, as twice the pinball loss integrated over all levels."""
    levels = (_NODES + 1) / 2
    return pinball(forecast.quantile(levels), observed, levels) @ _WEIGHTS


def ignorance(forecast: Distribution, observed: ArrayLike) -> Floats:
    """Their equation 17: minus the log of the predictive density."""
    return -forecast.log_density(observed)


def skill_percent(score: ArrayLike, *baselines: ArrayLike) -> Floats:
    """Their equation 22: the gain over the best baseline. Higher is better."""
    best = np.min(np.asarray(baselines, dtype=np.float64), axis=0)
    # A plant that never runs gives its baselines no error to gain on.
    return np.asarray(100 * (1 - np.asarray(score) / np.where(best == 0, np.nan, best)))

"""Scores of single-valued forecasts over all cases, as Pirhooshyaran and Snyder define them."""

import numpy as np

from forecasting.distribution import Floats


def rmse(forecast: Floats, observed: Floats) -> float:
    return float(np.sqrt(np.mean((forecast - observed) ** 2)))


def mae(forecast: Floats, observed: Floats) -> float:
    return float(np.mean(np.abs(forecast - observed)))


def mape(forecast: Floats, observed: Floats) -> float:
    """As a fraction, not in percent."""
    return float(np.mean(np.abs((forecast - observed) / observed)))


def maape(forecast: Floats, observed: Floats) -> float:
    """The mean arctangent of the relative error: at most pi / 2, even where the outcome is zero."""
    return float(np.mean(np.arctan2(np.abs(forecast - observed), np.abs(observed))))


def huber(forecast: Floats, observed: Floats, delta: float = 1.0) -> float:
    miss = np.abs(forecast - observed)
    return float(np.mean(np.where(miss <= delta, miss**2 / 2, delta * (miss - delta / 2))))


def correlation(forecast: Floats, observed: Floats) -> float:
    """Pearson's; NaN if either is constant."""
    if np.ptp(forecast) == 0 or np.ptp(observed) == 0:
        return float("nan")
    return float(np.corrcoef(forecast.ravel(), observed.ravel())[0, 1])

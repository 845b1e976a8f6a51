"""How a running plant scatters about its response, and how long each departure lasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from forecasting.clock import Hours
from forecasting.distribution import Floats

PRIOR_SD = 0.06
_RESPONSE_KNOTS = np.linspace(0, 1, 11)
_LEAST_SD = 0.005
# The priors weigh as much as this many hours.
_POOLED_PRIOR_H, _KNOT_PRIOR_H, _MEMORY_PRIOR_H = 12, 50, 100
_LAGS_H = np.arange(240)
_DECAY_H = (3, 10, 36, 200)
# The main lunar tide, which changes the depth at a plant near the shore.
_TIDE_H, _TIDE_DECAY_H = 12.42, 30
_PRIOR_SHARES = np.array([0.15, 0.15, 0.25, 0.25, 0.2, 0.0])
# A reading of zero in a calm only bounds the departure, so it counts as this noisy.
_CALM_VARIANCE = 0.2
# Older readings add little, and the cost grows with the cube of their number.
_MOST_READINGS = 120


def mean_below_zero(response: Floats, sd: Floats | float) -> Floats:
    """The mean of a normal value about `response`, given that it is under zero (Tobin 1958)."""
    bound = -response / sd
    return np.asarray(response - sd * np.exp(-0.5 * (bound**2 + np.log(2 * np.pi)) - log_ndtr(bound)))


@dataclass(frozen=True)
class Scatter:
    """`sd` is by the response. Departures over it have an autocovariance made of `_shapes`, in these `shares`."""

    sd: Floats
    shares: Floats

    @classmethod
    def fit(cls, response: Floats, departures: Floats, weights: Floats) -> Self:
        """From consecutive hours. Those that say nothing have no weight."""
        # Imported here, as every cycle would else wait for it.
        from scipy.optimize import nnls

        squares = weights * departures**2
        pooled = (squares.sum() + _POOLED_PRIOR_H * PRIOR_SD**2) / (weights.sum() + _POOLED_PRIOR_H)
        near = np.maximum(1 - np.abs(np.clip(response, 0, 1) - _RESPONSE_KNOTS[:, None]) / _RESPONSE_KNOTS[1], 0)
        sd = np.sqrt((near @ squares + _KNOT_PRIOR_H * pooled) / (near @ weights + _KNOT_PRIOR_H)).clip(_LEAST_SD)
        scores, shapes = departures / np.interp(response, _RESPONSE_KNOTS, sd), _shapes(_LAGS_H)
        products, pairs = _lagged_sums(scores * np.sqrt(weights)), _lagged_sums(np.sqrt(weights))
        covariance = (products + _MEMORY_PRIOR_H * shapes @ _PRIOR_SHARES) / (pairs + _MEMORY_PRIOR_H)
        # The first lags matter most, and are known best.
        emphasis = 1 / np.sqrt(1 + _LAGS_H)
        shares = nnls(shapes * emphasis[:, None], covariance * emphasis)[0]
        shares[0] = max(shares[0], 1e-3)
        return cls(sd, shares)

    def sd_at(self, response: Floats) -> Floats:
        return np.asarray(np.interp(response, _RESPONSE_KNOTS, self.sd))

    def draw(
        self, past: Floats, read: Floats, ahead: Floats, rng: np.random.Generator, shape: Floats, offsets: Floats
    ) -> Floats:
        """The running plant by scenario and coming hour, given the hours up to now (simple kriging).

        `past` and `ahead` each hold the response and how unsure it is. `read` is NaN where the meter tells nothing.
        In each scenario the past response lay higher by its offset times `shape`.
        """
        seen = np.flatnonzero(np.isfinite(read))[-_MOST_READINGS:]
        (response, unsure), calm = past[:, seen], read[seen] <= 0
        sd, count = self.sd_at(response), len(seen)
        departures = np.where(calm, mean_below_zero(response, sd), read[seen]) - response
        hours = np.r_[seen, len(read) + np.arange(ahead.shape[-1])]
        covariance = (_shapes(np.arange(hours[-1] + 1)) @ self.shares)[np.abs(hours[:, None] - hours)]
        covariance[np.arange(count), np.arange(count)] += _CALM_VARIANCE * calm
        root = cholesky(covariance, lower=True, check_finite=False)
        # An error in the response is in the last departures too, so the part that they carry on is not drawn again.
        known = solve_triangular(root[:count, :count], (np.stack([departures, unsure, shape[seen]]) / sd).T, lower=True)
        expected, carried, offset = (root[count:, :count] @ known).T
        error = rng.standard_normal((ahead.shape[1], 1))
        noise = rng.standard_normal(ahead.shape[1:], dtype=np.float32) @ root[count:, count:].T.astype(np.float32)
        scores = expected - carried * error - offset * offsets[:, None] + noise
        return np.asarray(ahead[0] + ahead[1] * error + self.sd_at(ahead[0]) * scores)


def _shapes(lags_h: Hours) -> Floats:
    tide = np.exp(-lags_h / _TIDE_DECAY_H) * np.cos(2 * np.pi * lags_h / _TIDE_H)
    return np.stack([lags_h == 0, *(np.exp(-lags_h / each) for each in _DECAY_H), tide], axis=-1)


def _lagged_sums(values: Floats) -> Floats:
    size = 1 << (len(values) + len(_LAGS_H)).bit_length()
    return np.asarray(np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2)[: len(_LAGS_H)])

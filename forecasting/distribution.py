"""The one predictive-distribution type."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

Floats = NDArray[np.float64]

PERCENTS = (1, 2, *range(5, 96, 5), 98, 99)
LEVELS: Floats = np.array(PERCENTS) / 100
NORMAL_SCORES: Floats = ndtri(LEVELS)

_SCORE_STEPS = np.diff(NORMAL_SCORES)
_SHARE_BOUNDS = np.r_[-np.inf, np.zeros(len(LEVELS) - 2)], np.r_[np.ones(len(LEVELS) - 2), np.inf]
# Tied quantiles would give an infinite density.
_MIN_SLOPE = 1e-9


def quantile_name(level: float) -> str:
    """0.05 is `q05`, 0.5 is `q50`, 0.975 is `q97.5`."""
    whole, _, fraction = f"{level * 100:.6f}".rstrip("0").partition(".")
    return f"q{int(whole):02d}" + (f".{fraction}" if fraction else "")


QUANTILE_COLUMNS = tuple(quantile_name(level) for level in LEVELS)


@dataclass(frozen=True)
class Distribution:
    """An array of distributions of a positive quantity, each given by its quantiles at LEVELS.

    Between and beyond those, log value is linear in normal score. So a log-normal is held exactly,
    any other shape closely, and what is stored in the database is the whole distribution.
    """

    log_quantiles: Floats

    @classmethod
    def from_log_quantiles(cls, log_quantiles: ArrayLike) -> Self:
        """Sorts the last axis, so quantiles never cross."""
        return cls(np.sort(np.asarray(log_quantiles, dtype=np.float64), axis=-1))

    @classmethod
    def from_quantiles(cls, quantiles: ArrayLike) -> Self:
        return cls.from_log_quantiles(np.log(np.asarray(quantiles, dtype=np.float64)))

    @classmethod
    def lognormal(cls, mu: ArrayLike, sigma: ArrayLike) -> Self:
        return cls(np.asarray(mu)[..., None] + np.asarray(sigma)[..., None] * NORMAL_SCORES)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.log_quantiles.shape[:-1]

    def __getitem__(self, index: Any) -> Self:
        parts = index if isinstance(index, tuple) else (index,)
        return type(self)(self.log_quantiles[(*parts, slice(None))])

    def quantile(self, levels: ArrayLike = LEVELS) -> Floats:
        """The same levels of every distribution, on a new last axis (none for a single level)."""
        scores = ndtri(np.asarray(levels, dtype=np.float64))
        # The lowest quantile plus a share of each rise: one matrix product, and never decreasing.
        shares = np.clip((scores.reshape(-1, 1) - NORMAL_SCORES[:-1]) / _SCORE_STEPS, *_SHARE_BOUNDS)
        rises = np.diff(self.log_quantiles.reshape(-1, len(LEVELS)), axis=-1, prepend=0)
        logs = rises @ np.insert(shares, 0, 1, axis=1).T
        return np.exp(logs, out=logs).reshape(self.shape + scores.shape)

    def at_normal_score(self, scores: ArrayLike) -> Floats:
        """Each distribution's value at its own normal score. Leading axes of `scores` are draws."""
        scores = np.asarray(scores, dtype=np.float64)
        piece = _piece_of(scores)
        low, slope = self._line(piece)
        return np.exp(low + slope * (scores - NORMAL_SCORES[piece]))

    def remapped(self, scores: Floats) -> Self:
        """The distributions whose quantile at each level is this one's value at the score on the last axis."""
        return type(self)(np.moveaxis(np.log(self.at_normal_score(np.moveaxis(scores, -1, 0))), 0, -1))

    def normal_score(self, values: ArrayLike) -> Floats:
        """The inverse of `at_normal_score`."""
        return self._score_and_slope(values)[0]

    def cdf(self, values: ArrayLike) -> Floats:
        return ndtr(self.normal_score(values))

    def exceedance(self, thresholds: ArrayLike) -> Floats:
        return ndtr(-self.normal_score(thresholds))

    def log_density(self, values: ArrayLike) -> Floats:
        score, slope = self._score_and_slope(values)
        return -0.5 * (score**2 + np.log(2 * np.pi)) - np.log(slope * np.asarray(values))

    def mean(self) -> Floats:
        """In closed form: on each piece, exp(a + b z) is integrated against the normal density."""
        slope = np.diff(self.log_quantiles, axis=-1) / _SCORE_STEPS
        intercept = self.log_quantiles[..., :-1] - slope * NORMAL_SCORES[:-1]
        edges = np.concatenate([[-np.inf], NORMAL_SCORES[1:-1], [np.inf]])
        mass = ndtr(edges[1:] - slope) - ndtr(edges[:-1] - slope)
        return np.sum(np.exp(intercept + slope**2 / 2) * mass, axis=-1)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent draws, on a new first axis."""
        return self.at_normal_score(rng.standard_normal((count, *self.shape)))

    def _line(self, piece: NDArray[np.intp]) -> tuple[Floats, Floats]:
        first = np.arange(int(np.prod(self.shape))).reshape(self.shape) * len(LEVELS)
        flat = self.log_quantiles.reshape(-1)
        low = flat[first + piece]
        return low, np.maximum((flat[first + piece + 1] - low) / _SCORE_STEPS[piece], _MIN_SLOPE)

    def _score_and_slope(self, values: ArrayLike) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(np.asarray(values, dtype=np.float64), 0))
        piece = np.sum(logs[..., None] >= self.log_quantiles[..., 1:-1], axis=-1)
        low, slope = self._line(piece)
        return NORMAL_SCORES[piece] + (logs - low) / slope, slope


def _piece_of(scores: Floats) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(NORMAL_SCORES[1:-1], scores, side="right"))

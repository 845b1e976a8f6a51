"""Ridge regression whose penalty is chosen on spans of time left out in turn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.clock import Hours
from forecasting.distribution import Floats

FOLDS = 5
_PENALTIES = np.logspace(-3, 1, 9)


def time_folds(count: int) -> Hours:
    """Unbroken spans: hours side by side are near copies, and a new season is what an outage brings."""
    return np.arange(count) * FOLDS // count


def standardised(windows: Floats) -> tuple[Floats, Floats, Floats]:
    """The windows at mean 0 and spread 1, with each part's centre and scale."""
    centre, scale = windows.mean(axis=(0, 1)), windows.std(axis=(0, 1))
    scale = np.where(scale > 1e-9, scale, 1.0)
    return (windows - centre) / scale, centre, scale


@dataclass(frozen=True)
class Linear:
    """`weights` are by step and part, in the windows' own units."""

    weights: Floats
    intercept: float

    @classmethod
    def unscaled(cls, solution: Floats, centre: Floats, scale: Floats) -> Self:
        """From the weights of flat standardised windows, followed by the intercept."""
        weights = solution[:-1].reshape(-1, len(scale)) / scale
        return cls(weights, float(solution[-1] - np.sum(weights * centre)))

    def __call__(self, windows: Floats) -> Floats:
        return np.tensordot(windows, self.weights, 2) + self.intercept


def fit_ridge(windows: Floats, targets: Floats) -> tuple[Linear, Floats]:
    """The regression, and each example's estimate from the other folds."""
    scaled, centre, scale = standardised(windows)
    design, folds = scaled.reshape(len(scaled), -1), time_folds(len(targets))
    parts = [np.column_stack([design[rows], targets[rows], np.ones(rows.sum())]) for rows in folds == np.c_[:FOLDS]]
    moments = np.array([part.T @ part for part in parts])
    total = moments.sum(axis=0)
    unseen = np.concatenate(
        [np.delete(part, -2, axis=1) @ _solutions(total - own) for part, own in zip(parts, moments, strict=True)]
    )
    best = np.mean((unseen - targets[:, None]) ** 2, axis=0).argmin()
    return Linear.unscaled(_solutions(total)[:, best], centre, scale), unseen[:, best]


def _solutions(moments: Floats) -> Floats:
    """Weights and then the intercept, by penalty, from the sums of products of (inputs, target, 1)."""
    means = moments[-1, :-1] / moments[-1, -1]
    covariance = moments[:-1, :-1] / moments[-1, -1] - np.outer(means, means)
    spreads, axes = np.linalg.eigh(covariance[:-1, :-1])
    weights = axes @ ((axes.T @ covariance[:-1, -1])[:, None] / (spreads[:, None] + _PENALTIES))
    return np.vstack([weights, means[-1] - means[:-1] @ weights])

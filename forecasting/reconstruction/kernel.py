"""The mean of the linear regression and of kernel ridges, by random Fourier features (Rahimi and Recht, 2007).

The kernels are better in seas like those they learned from, the line in a season it has not seen.
"""

import time
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from forecasting.distribution import Floats
from forecasting.reconstruction.methods import Arrays, Lesson
from forecasting.reconstruction.ridge import fit_ridge

_FEATURES = 400
_RECENT_STEPS = 6
# One regression each: the inverse of its kernel's width, and whether that reads the recent steps alone.
_DRAWS = ((1.2, False), (0.7, True), (0.7, False), (1.2, True), (1.2, False), (1.0, False))


@dataclass(frozen=True)
class Kernel:
    """By draw: `weights` are those of the flat window, of the features and of a constant."""

    frequencies: Floats
    phases: Floats
    weights: Floats

    @classmethod
    def fit(cls, lesson: Lesson) -> tuple[Self, Floats]:
        rng, draws, unseen = np.random.default_rng(0), [], []
        for sharpness, recent in _DRAWS:
            read = np.ones(lesson.windows.shape[1:])
            read[:-_RECENT_STEPS] = not recent
            frequencies = rng.normal(size=(read.size, _FEATURES)) * read.reshape(-1, 1) * sharpness / read.sum() ** 0.5
            phases = rng.uniform(0, 2 * np.pi, _FEATURES)
            # As steps of one part, so that all inputs share one scale.
            linear, estimates = fit_ridge(_design(lesson.windows, frequencies, phases)[:, :, None], lesson.roots)
            draws.append((frequencies, phases, np.append(linear.weights, linear.intercept)))
            unseen.append(estimates)
            if time.monotonic() >= lesson.deadline:
                break
        return cls(*map(np.array, zip(*draws, strict=True))), (lesson.unseen + np.mean(unseen, axis=0)) / 2

    def __call__(self, windows: Floats, linear: Floats) -> Floats:
        draws = zip(self.frequencies, self.phases, self.weights, strict=True)
        kernels = [_design(windows, turns, phases) @ weights[:-1] + weights[-1] for turns, phases, weights in draws]
        return (linear + np.mean(kernels, axis=0)) / 2

    def arrays(self) -> Arrays:
        return asdict(self)


def _design(windows: Floats, frequencies: Floats, phases: Floats) -> Floats:
    flat = windows.reshape(len(windows), -1)
    return np.hstack([flat, np.cos(flat @ frequencies + phases)])

"""What a network reads and learns from."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

# The fold of the targets that fit STD scaling, and nothing else.
CALIBRATION = -1


class Sizes(NamedTuple):
    window_steps: int
    window_features: int
    context_features: int
    steps: int
    step_features: int


@dataclass(frozen=True)
class Inputs:
    """By example: a past `window` (step, feature), a `context` vector, and what is known `ahead` (step, feature).

    All finite and about one in size. The last two may have no features.
    """

    window: Singles
    context: Singles
    ahead: Singles

    def __len__(self) -> int:
        return len(self.window)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.window[rows], self.context[rows], self.ahead[rows])

    @property
    def sizes(self) -> Sizes:
        return Sizes(*self.window.shape[1:], *self.context.shape[1:], *self.ahead.shape[1:])


@dataclass(frozen=True)
class Examples:
    """`targets`, `weights` and `folds` are by example and step. A NaN target is skipped.

    Targets are about standard normal: an untrained network predicts exactly that. Member `i` stops
    early on fold `i % stopping_folds` and trains on the other folds, CALIBRATION aside.
    """

    inputs: Inputs
    targets: Singles
    weights: Singles
    folds: NDArray[np.int64]
    stopping_folds: int = 1

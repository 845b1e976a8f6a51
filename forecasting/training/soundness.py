"""A stored network's losses on a holdout, unless its output is not finite."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from forecasting.clock import Hours
from forecasting.distribution import Distribution, Floats
from forecasting.models.corrector import Corrector
from forecasting.models.network_inputs import NetworkInputs
from forecasting.training.datasets import TrainingSplit
from forecasting.training.paired_test import HoldoutLosses


@dataclass
class _Watched:
    """Counts a network's forecasts as they are scored. The losses pass over NaN, so they cannot tell."""

    network: Corrector
    given: int = 0
    missing: int = 0
    overflows: bool = False

    def correct(self, inputs: NetworkInputs, base: Distribution, leads: Hours) -> Floats:
        corrected = self.network.correct(inputs, base, leads)
        own = corrected[self.network.applies(inputs)]
        self.given += len(own)
        self.missing += int(np.isnan(own).any(axis=(1, 2)).sum())
        self.overflows |= bool(np.isinf(np.exp(np.abs(own))).any())
        return corrected


def sound_losses(network: Corrector, splits: Sequence[TrainingSplit]) -> HoldoutLosses | None:
    """None if its score is not finite, a forecast overflows, or most are NaN. One site's NaN retires no fleet's."""
    watched = _Watched(network)
    with np.errstate(over="ignore", invalid="ignore"):
        losses = HoldoutLosses.of(cast(Corrector, watched), splits)
    is_sound = math.isfinite(losses.crps) and not watched.overflows and 2 * watched.missing <= watched.given
    return losses if is_sound else None

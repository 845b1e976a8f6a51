"""How a forecast from reconstructed values is widened, and weighed against the site's own fallback."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import Hours
from forecasting.distribution import LEVELS, NORMAL_SCORES, PERCENTS, Distribution, Floats
from forecasting.known import USEFUL_REPORT_H
from forecasting.models.lead_regression import knot_weights
from forecasting.verification import scores

MIX_KNOTS_H: Hours = np.array([1, 3, 6, 12, 24, 48, 72, 120])
# A regime is a span of the last report's age, with or without guidance. These end all spans but the last.
AGE_ENDS_H = (9, 24, USEFUL_REPORT_H)
REGIMES = 2 * (len(AGE_ENDS_H) + 1)

# A weight, then the factors of the forecast's own variance and of the reconstruction's. The latter is never
# zero, so that a forecast widens when the better neighbours fall silent.
_UNUSED = (0.0, 1.0, 1.0)
_CHOICES = np.array([_UNUSED, *product((0.3, 0.6, 0.8, 1), (0.8, 1, 1.25, 1.6), (0.25, 0.5, 1, 2))])
_TUNED = np.flatnonzero(np.isin(PERCENTS, (5, 15, 30, 50, 70, 85, 95)))
_LOW, _HIGH = PERCENTS.index(5), PERCENTS.index(95)
_LEAST_CASES = 20
_CLEAR_GAIN = 0.99


@dataclass(frozen=True)
class Candidates:
    """Log quantiles by issue and lead: the site's `own` forecast, and that from the `filled` record.

    By issue: the `spread` of the reconstruction then, in logs, and the `regime`, or -1 if there is nothing to mix.
    """

    own: Floats
    filled: Floats
    spread: Floats
    regime: NDArray[np.intp]

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Candidates":
        return Candidates(self.own[rows], self.filled[rows], self.spread[rows], self.regime[rows])

    def mixed(self, mix: Floats, leads: Hours) -> tuple[Distribution, NDArray[np.bool_]]:
        """`mix` is by regime, knot and setting. Also gives, by issue, whether the neighbours had any weight."""
        settings = (knot_weights(MIX_KNOTS_H, leads) @ mix)[self.regime]
        used = (self.regime >= 0) & (settings[..., 0] > 0).any(axis=-1)
        logs = self.own.copy()
        logs[used] = self[used]._quantiles(settings[used], np.arange(len(LEVELS)))
        return Distribution(logs), used

    def losses(self, outcomes: Floats) -> Floats:
        """By choice, issue and knot: the quantile loss of the log. Zero where the outcome is unknown."""
        logs = np.log(outcomes)
        each = [
            scores.pinball(self._quantiles(choice, _TUNED), logs, LEVELS[_TUNED]).sum(axis=-1) for choice in _CHOICES
        ]
        return np.nan_to_num(each)

    def _quantiles(self, settings: Floats, levels: NDArray[np.intp]) -> Floats:
        weight, of_forecast, of_reconstruction = np.moveaxis(settings, -1, 0)[..., None]
        ratio = (self.spread[:, None] / log_spread(self.filled))[..., None]
        median = self.filled[..., PERCENTS.index(50), None]
        widened = median + (self.filled[..., levels] - median) * np.sqrt(of_forecast + of_reconstruction * ratio**2)
        own = self.own[..., levels]
        return own + weight * (widened - own)


def log_spread(log_quantiles: Floats) -> Floats:
    """The standard deviation of the normal that has the same 90 % interval."""
    return (log_quantiles[..., _HIGH] - log_quantiles[..., _LOW]) / (NORMAL_SCORES[_HIGH] - NORMAL_SCORES[_LOW])


def tune_mix(cases: Candidates, outcomes: Floats, halves: NDArray[np.bool_]) -> tuple[Floats, Distribution]:
    """The mix, and each case's forecast with the settings that were best on the other half of the cases.

    Where those forecasts do not beat the site's own, the mix gives the neighbours no weight.
    """
    mix, unseen = np.tile(_UNUSED, (REGIMES, len(MIX_KNOTS_H), 1)), cases.own.copy()
    for regime in np.unique(cases.regime):
        sides = [(cases.regime == regime) & side for side in (halves, ~halves)]
        if min(side.sum() for side in sides) < _LEAST_CASES:
            continue
        losses = np.array([cases[side].losses(outcomes[side]).sum(axis=1) for side in sides])
        crossed = losses.argmin(axis=1)[::-1]
        for side, choices in zip(sides, crossed, strict=True):
            unseen[side] = cases[side]._quantiles(_CHOICES[choices], np.arange(len(LEVELS)))
        whole = losses.sum(axis=0)
        gains = np.take_along_axis(losses, crossed[:, None], axis=1).sum(axis=(0, 1)) < _CLEAR_GAIN * whole[0]
        mix[regime] = _CHOICES[np.where(gains, whole.argmin(axis=0), 0)]
    return mix, Distribution(unseen)

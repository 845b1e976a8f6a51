"""Learning a plant from the last year of its meter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.distribution import Floats
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import Farm
from forecasting.products.power.plant.plant import RECENT_H, Plant, readings
from forecasting.products.power.plant.record import FarmRecord
from forecasting.products.power.plant.response import ResponsePrior, smoothed
from forecasting.products.power.plant.scatter import PRIOR_SD, Scatter, mean_below_zero
from forecasting.products.power.plant.standstills import Standstills, hours_stood

WINDOW_H = 365 * 24
# An hour's weight falls by e in this time.
_MEMORY_H = 90 * 24
_SMOOTHINGS_H = (0.0, 1.5, 3.0, 6.0)
_ROUNDS = 5
# As shares of the plant's highest response: where a sea is good, and where a reading shows that it runs.
_GOOD_SEA, _RUNNING = 0.35, 0.1
_LEAST_GOOD_SEA = 0.1
# In robust standard deviations. Further under the response is curtailment, or units out that no plan told of.
_HELD_BACK, _OUTLYING = 3.0, 2.0
_LEAST_SD = 0.01


def is_due(plant: Plant, age_h: int, longest_h: int = 24) -> bool:
    """Whether to learn again. A young plant learns at every issue, as each reading still adds much."""
    return age_h >= min(longest_h, max(plant.hours // 24, 1))


def learn(farm: Farm, record: FarmRecord, plans: Sequence[Plan] = ()) -> Plant:
    """With no reading to learn from, the plant is the prior: the matrix if there is one, and wide."""
    # Hours before the first reading would only cost time.
    unread = np.isfinite(np.append(record.mw, 0)).argmax()
    record = record.window(record.last_hour, min(len(record.mw) - int(unread) + RECENT_H, WINDOW_H))
    log_hs, log_te, read = readings(farm, record, plans)
    prior, seen = ResponsePrior(farm), np.isfinite(read)
    weights = seen * np.exp((record.hours - record.hours[seen].max(initial=0)).clip(max=0) / _MEMORY_H)
    highest = float(np.quantile(read[read > 0], 0.99)) if (read > 0).any() else float(prior.start.max())
    good_sea = max(_GOOD_SEA * highest, _LEAST_GOOD_SEA)

    def started(time_h: float) -> _Fit:
        # At first only hours that surely ran, so that a long outage cannot pass for the response.
        fit = _Fit(prior, time_h, smoothed(log_hs, time_h), smoothed(log_te, time_h))
        fit.regress(np.nan_to_num(read), weights * (read > _RUNNING * highest))
        return fit

    fit = min(map(started, _SMOOTHINGS_H), key=lambda each: each.misfit)
    for _ in range(_ROUNDS):
        target, running = _running(fit, read, good_sea)
        scores = (target - fit.response) / fit.sd
        fit.regress(target, weights * running * (scores > -_HELD_BACK) / np.maximum(np.abs(scores) / _OUTLYING, 1))
    target, running = _running(fit, read, good_sea)
    return Plant(
        farm.capacity_mw,
        int(seen.sum()),
        fit.smoothing_h,
        good_sea,
        prior.surfaces(*fit.posterior),
        Scatter.fit(fit.response, target - fit.response, weights * running),
        Standstills.fit(hours_stood(read, fit.response, good_sea), seen, fit.response > good_sea, fit.log_hs),
    )


@dataclass
class _Fit:
    """The response at each hour of the record, as the rounds of reweighting leave it."""

    prior: ResponsePrior
    smoothing_h: float
    log_hs: Floats
    log_te: Floats
    sd: float = PRIOR_SD

    def __post_init__(self) -> None:
        self._start, self._columns = self.prior.design(self.log_hs, self.log_te)

    def regress(self, target: Floats, weights: Floats) -> None:
        self.posterior = self.prior.posterior(self._columns, target - self._start, weights / self.sd**2)
        self.response = self._start + self._columns @ self.posterior[0]
        errors = np.abs(target - self.response)[weights > 0]
        self.misfit = float(errors.sum())
        # The prior counts as a day of readings.
        self.sd = max(float(np.median(np.r_[1.4826 * errors, np.full(24, PRIOR_SD)])), _LEAST_SD)


def _running(fit: _Fit, read: Floats, good_sea: float) -> tuple[Floats, NDArray[np.bool_]]:
    """The readings, with each zero in a calm at its likely place under zero; and the hours in which the plant ran."""
    target = np.where(read == 0, mean_below_zero(fit.response, fit.sd), np.nan_to_num(read))
    return target, np.isfinite(read) & (hours_stood(read, fit.response, good_sea) == 0)

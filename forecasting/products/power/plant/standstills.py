"""Standing still in a sea that should give power: when a plant did, and its chances of stopping and restarting."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forecasting.distribution import Floats

Mask = NDArray[np.bool_]

# On the scale of the response, so under 4 % of the expected power.
_STILL_SHARE = 0.2
_LOG_HS_KNOTS = np.log(0.5) + np.log(1.5) * np.arange(9)
# One stop in this many hours is assumed at first.
_PRIOR_RUN_H = 400
# In stops. It is small, so that a few storms which always stopped the plant are believed.
_KNOT_PRIOR, _RESTART_PRIOR = 0.2, 2
# Trips end within hours and repairs take days, so the chance of a restart falls with the hours stood.
_STOOD_H = np.array([3, 9, 25])
_PRIOR_RESTART = np.array([0.25, 0.1, 0.04, 0.02])


def hours_stood(read: Floats, response: Floats, good_sea: float) -> NDArray[np.intp]:
    """For each of some consecutive hours, how long the plant had stood still by then; 0 if it ran or was not read.

    A standstill starts in a good sea, as a zero in a calm says nothing, and lasts until the plant is seen to run.
    """
    seen = np.flatnonzero(np.isfinite(read))
    idle, place = read[seen] <= _STILL_SHARE * np.maximum(response[seen], 0), np.arange(len(seen))
    last_run = np.maximum.accumulate(np.where(idle, -1, place))
    still = np.maximum.accumulate(np.where(idle & (response[seen] > good_sea), place, -1)) > last_run
    began = np.maximum.accumulate(np.where(still & ~np.r_[False, still][:-1], seen, 0))
    stood = np.zeros(len(read), dtype=np.intp)
    stood[seen] = still * (seen - began + 1)
    return stood


@dataclass(frozen=True)
class Standstills:
    """Chances in an hour: `stop` by log Hs, and `restart` by the hours stood."""

    stop: Floats
    restart: Floats

    @classmethod
    def fit(cls, stood: NDArray[np.intp], read: Mask, in_good_sea: Mask, log_hs: Floats) -> Self:
        """From consecutive hours, by counting the changes between two that were both read."""
        pairs, before, still = read[:-1] & read[1:], stood[:-1], stood[1:] > 0
        ran = pairs & (before == 0) & in_good_sea[1:]
        pooled = (still[ran].sum() + 1) / (ran.sum() + _PRIOR_RUN_H)
        step, heights = _LOG_HS_KNOTS[1] - _LOG_HS_KNOTS[0], np.clip(log_hs[1:][ran], *_LOG_HS_KNOTS[[0, -1]])
        near = np.maximum(1 - np.abs(heights - _LOG_HS_KNOTS[:, None]) / step, 0)
        stop, prior = np.empty(len(near)), pooled
        for knot, (stops, hours) in enumerate(zip(near @ still[ran], near.sum(axis=1), strict=True)):
            stop[knot] = (stops + _KNOT_PRIOR) / (hours + _KNOT_PRIOR / prior)
            # A sea higher than any seen is no safer than the highest seen.
            prior = max(pooled, stop[knot])
        waiting = pairs & (before > 0)
        kinds = np.digitize(before[waiting], _STOOD_H)
        restarts, hours = (np.bincount(kinds, each, len(_PRIOR_RESTART)) for each in (~still[waiting], None))
        return cls(stop, (restarts + _RESTART_PRIOR) / (hours + _RESTART_PRIOR / _PRIOR_RESTART))

    def running(self, stood_h: int, unread_h: int, log_hs: Floats, in_good_sea: Mask, rng: np.random.Generator) -> Mask:
        """By scenario and coming hour. At its last reading, `unread_h` ago, the plant had stood for `stood_h`."""
        count, length = log_hs.shape
        draws = rng.random((length, count))
        may_stop = draws < (np.interp(log_hs, _LOG_HS_KNOTS, self.stop) * in_good_sea).T
        # By the hours stood, the chance of standing for one more.
        stays = 1 - self.restart[np.digitize(np.arange(stood_h + unread_h + length + 1), _STOOD_H)]
        still_stands = rng.random(count) < (stays[stood_h : stood_h + unread_h].prod() if stood_h else 0)
        stays[0] = 0
        stood, running = still_stands * (stood_h + unread_h), np.empty((length, count), dtype=bool)
        for hour in range(length):
            # One draw serves both: a sea that would stop the plant does not let it restart.
            stands = may_stop[hour] | (draws[hour] < stays[stood])
            stood, running[hour] = (stood + 1) * stands, ~stands
        return running.T

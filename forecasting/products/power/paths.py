"""Scenarios of a farm's or a portfolio's output."""

from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import HORIZON_H, LEADS_H
from forecasting.distribution import Floats
from forecasting.products.periods import HOURS_AHEAD

_AFTER = np.searchsorted(LEADS_H, HOURS_AHEAD)
_BEFORE = np.searchsorted(LEADS_H, HOURS_AHEAD, side="right") - 1
_WEIGHT = (HOURS_AHEAD - LEADS_H[_BEFORE]) / np.maximum(LEADS_H[_AFTER] - LEADS_H[_BEFORE], 1)
# A stored value has the share of capacity in its low 15 bits, and the shut-down in the top one.
_FULL, _SHUT_DOWN = 0x7FFF, 0x8000
# It makes the number of words odd. Paths stored without it are by LEADS_H, of which there is an even number.
_HOURLY_MARK = b"\x01\x00"


def every_hour(by_lead: Floats) -> Floats:
    """From LEADS_H on the last axis to every hour of the horizon, linear between leads."""
    return by_lead[..., _BEFORE] + _WEIGHT * (by_lead[..., _AFTER] - by_lead[..., _BEFORE])


class PowerPaths:
    """By scenario and hour of the horizon: the mean power in that hour, and whether a storm stops any farm.

    Given by LEADS_H, power is linear between leads, and an hour takes the shut-down of the lead after it.
    """

    def __init__(self, mw: Floats, shut_down: NDArray[np.bool_], capacity_mw: float) -> None:
        is_hourly = mw.shape[-1] == HORIZON_H
        self._hourly = mw if is_hourly else every_hour(mw)
        self.hourly_shut_down = shut_down if is_hourly else shut_down[:, _AFTER]
        self.capacity_mw = capacity_mw

    @property
    def mw(self) -> Floats:
        """By scenario and LEADS_H."""
        return self._hourly[:, LEADS_H - 1]

    @property
    def shut_down(self) -> NDArray[np.bool_]:
        """By scenario and LEADS_H."""
        return self.hourly_shut_down[:, LEADS_H - 1]

    def hourly(self) -> Floats:
        return self._hourly

    def to_bytes(self) -> bytes:
        shares = np.rint(np.clip(self._hourly / self.capacity_mw, 0, 1) * _FULL)
        return _HOURLY_MARK + (shares + _SHUT_DOWN * self.hourly_shut_down).astype("<u2").tobytes()

    @classmethod
    def from_bytes(cls, content: bytes, capacity_mw: float) -> Self:
        words = np.frombuffer(content, dtype="<u2")
        words = words[1:].reshape(-1, HORIZON_H) if len(words) % 2 else words.reshape(-1, len(LEADS_H))
        return cls((words & _FULL) / _FULL * capacity_mw, words >= _SHUT_DOWN, capacity_mw)


def total(farms: Iterable[PowerPaths]) -> PowerPaths:
    """The sum, scenario by scenario, of paths that were drawn together."""
    rest = iter(farms)
    whole = next(rest)
    for farm in rest:
        shut_down = whole.hourly_shut_down | farm.hourly_shut_down
        whole = PowerPaths(whole.hourly() + farm.hourly(), shut_down, whole.capacity_mw + farm.capacity_mw)
    return whole

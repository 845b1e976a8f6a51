"""Scenarios of a farm's or a portfolio's output."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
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


@dataclass(frozen=True)
class PowerPaths:
    """By scenario and LEADS_H: the mean power in the hour ending at the lead, and whether a storm stops any farm.

    It may be made from every hour of the horizon instead, and then keeps those. Otherwise power is linear between
    leads, and an hour takes the shut-down of the lead after it.
    """

    mw: Floats
    shut_down: NDArray[np.bool_]
    capacity_mw: float

    def __post_init__(self) -> None:
        for name, hourly in (("mw", "_hourly"), ("shut_down", "hourly_shut_down")):
            if (given := getattr(self, name)).shape[-1] == HORIZON_H:
                vars(self).update({hourly: given, name: given[:, LEADS_H - 1]})

    @cached_property
    def _hourly(self) -> Floats:
        return every_hour(self.mw)

    @cached_property
    def hourly_shut_down(self) -> NDArray[np.bool_]:
        return self.shut_down[:, _AFTER]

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

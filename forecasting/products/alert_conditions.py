"""What an alert rule watches for, and its chance in each hour of a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.clock import Hours
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.products.exceedance.outlook import THRESHOLD_UNITS, Outlook, checked_threshold
from forecasting.products.periods import HOURS_AHEAD
from forecasting.products.power.paths import PowerPaths
from forecasting.products.power.risk import RAMP_H
from forecasting.products.trading.request import Quantity

MAX_RAMP_H = 24
# Scenarios that agree on a ramp seldom agree on its hour, so those this close count together.
RAMP_TIMING_H = 6
DIRECTIONS = {"either": "rises or falls", "up": "rises", "down": "falls"}
_SYMBOLS = {"hs": "Hs", "te": "Te", "flux": "Flux", "power": "Power"}
# As a share of capacity: stored scenarios are rounded, and a fall from full output to none must count as that.
_ROUNDING = 1e-4


class Kind(StrEnum):
    ABOVE = "above"
    BELOW = "below"
    RAMP = "ramp"
    SHUT_DOWN = "shut_down"

    @property
    def is_of_farms(self) -> bool:
        return self in (Kind.RAMP, Kind.SHUT_DOWN)


def checked_kind(name: str) -> Kind:
    try:
        return Kind(name.replace("-", "_"))
    except ValueError:
        raise SwellcastError(f"a rule's kind is one of {', '.join(Kind)}, not {name!r}") from None


@dataclass(frozen=True)
class Condition:
    """A ramp's threshold is its size in MW, and a shut-down has none. Only a ramp has `ramp_h` and `direction`."""

    kind: str
    variable: str
    threshold: float | None = None
    ramp_h: int | None = None
    direction: str | None = None

    @classmethod
    def checked(
        cls, kind: Kind, variable: str, threshold: float | None, ramp_h: int | None, direction: str | None
    ) -> Self:
        """With a ramp's defaults filled in."""
        if kind.is_of_farms and variable != Quantity.POWER:
            raise SwellcastError(f"a {kind} rule applies to power, not {variable}")
        if kind == Kind.SHUT_DOWN and threshold is not None:
            raise SwellcastError("a shut_down rule takes no threshold: it follows the height at which the farm stops")
        if kind != Kind.SHUT_DOWN:
            if threshold is None:
                raise SwellcastError(f"a {kind} rule needs a threshold, in {THRESHOLD_UNITS[Quantity(variable)]}")
            checked_threshold(threshold)
        if kind == Kind.RAMP:
            ramp_h, direction = RAMP_H if ramp_h is None else ramp_h, "either" if direction is None else direction
            if not 1 <= ramp_h <= MAX_RAMP_H:
                raise SwellcastError(f"a ramp takes from 1 to {MAX_RAMP_H} h, not {ramp_h}")
            if direction not in DIRECTIONS:
                raise SwellcastError(f"a ramp's direction is one of {', '.join(DIRECTIONS)}, not {direction!r}")
        elif ramp_h is not None or direction is not None:
            raise SwellcastError("only a ramp has a direction and a number of hours; choose that kind of rule")
        return cls(kind.value, variable, threshold, ramp_h, direction)

    @classmethod
    def of_alert(cls, alert: Mapping[str, Any]) -> Self:
        """From an alert's columns. A message that release 0.1.0 queued names no kind."""
        given = {name: alert[name] for name in ("threshold", "ramp_h", "direction") if pd.notna(alert.get(name))}
        return cls(alert.get("kind", Kind.ABOVE), alert["variable"], **given)

    def __str__(self) -> str:
        if self.kind == Kind.SHUT_DOWN:
            return "Storm shut-down"
        amount = f"{self.threshold:.5g} {THRESHOLD_UNITS[Quantity(self.variable)]}"
        if self.kind == Kind.RAMP:
            return f"Power {DIRECTIONS[str(self.direction)]} ≥ {amount} in {self.ramp_h:g} h"
        return f"{_SYMBOLS[self.variable]} {'<' if self.kind == Kind.BELOW else '≥'} {amount}"

    def chances(self, outlook: Outlook) -> tuple[Hours, Floats]:
        """Leads, and the chance at each."""
        paths = outlook.forecast
        if self.kind == Kind.SHUT_DOWN:
            assert isinstance(paths, PowerPaths)
            return HOURS_AHEAD, paths.hourly_shut_down.mean(axis=0)
        assert self.threshold is not None
        if self.kind == Kind.RAMP:
            assert isinstance(paths, PowerPaths)
            return HOURS_AHEAD, self._ramp_chances(paths, self.threshold)
        above = outlook.chances(self.threshold)
        # Rounded, so that 1 - 0.8 reaches a probability of 0.2.
        return outlook.leads, np.round(1 - above, 12) if self.kind == Kind.BELOW else above

    def _ramp_chances(self, paths: PowerPaths, size_mw: float) -> Floats:
        """The share of scenarios with a ramp that ends near each hour; none for an hour in which no ramp ends."""
        mw, least = paths.hourly(), max(size_mw - _ROUNDING * paths.capacity_mw, size_mw / 2)
        ends = np.zeros(mw.shape, dtype=bool)
        for gap in range(1, int(self.ramp_h or RAMP_H) + 1):
            rise = mw[:, gap:] - mw[:, :-gap]
            ends[:, gap:] |= {"up": rise, "down": -rise, "either": np.abs(rise)}[str(self.direction)] >= least
        padded = np.pad(ends, ((0, 0), (RAMP_TIMING_H, RAMP_TIMING_H)))
        near = sliding_window_view(padded, 2 * RAMP_TIMING_H + 1, axis=1).any(axis=2)
        return np.asarray(near.mean(axis=0) * ends.any(axis=0))

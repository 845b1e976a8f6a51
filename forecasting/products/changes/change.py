"""The largest move of the median between two issues, and the causes that account for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.clock import Hours, to_hours, to_time
from forecasting.distribution import Floats

# A cause counts if its estimated effect is at least this share of the move, and of the strongest cause's effect.
_SHARE_OF_MOVE, _SHARE_OF_STRONGEST = 0.35, 0.6


@dataclass(frozen=True)
class Cause:
    """`text` is a noun phrase. `share` is its estimated part of the move, or None where that cannot be estimated.

    A cause that is `notable` is told even if it moved nothing.
    """

    text: str
    share: float | None = None
    notable: bool = False


@dataclass(frozen=True)
class Move:
    """Both medians in the hours around their largest gap, for as long as it stays over half of that."""

    hours: Hours
    before: Floats
    after: Floats
    small: bool

    @classmethod
    def between(cls, before: pd.Series, after: pd.Series, least: float, least_share: float = 0) -> "Move":
        """Of medians by valid time, which overlap. A gap under `least`, or that share of the earlier, is small."""
        hours = to_hours(after.index[after.index <= before.index[-1]])
        old, new = at_hours(before, hours), at_hours(after, hours)
        gap = new - old
        large = np.abs(gap) >= np.maximum(least, least_share * old)
        peak = np.argmax(np.abs(gap) * (large if large.any() else 1))
        stretch = np.cumsum(outside := gap * np.sign(gap[peak]) < abs(gap[peak]) / 2)
        around = (stretch == stretch[peak]) & ~outside
        return cls(hours[around], old[around], new[around], not large.any())

    @property
    def peak(self) -> int:
        return int(np.argmax(np.abs(self.after - self.before)))


def at_hours(values: pd.Series, hours: Hours) -> Floats:
    """Linear between the times that have a value, and NaN beyond them."""
    if (values := values.dropna()).empty:
        return np.full(len(hours), np.nan)
    return np.asarray(np.interp(hours, to_hours(values.index), values.to_numpy(), np.nan, np.nan))


def share_of(effect: Floats, move: Floats) -> float:
    """An hour with no estimate counts as no effect."""
    return float(np.nansum(effect) / move.sum()) if move.sum() else 0.0


def sentence(move: Move, causes: Sequence[Cause], unit: str, since: str, zone: str = "UTC") -> str:
    """`since` names the earlier issue."""
    old, new = move.before[move.peak], move.after[move.peak]
    if move.small:
        despite = listed([cause.text for cause in causes if cause.notable])
        return f"The median has changed little since {since}{f', despite {despite}' if despite else ''}."
    when = f"{to_time(move.hours[move.peak]).tz_convert(zone):%a %d %b %H:%M %Z}"
    digits = 2 if abs(new - old) < 0.2 else 1
    moved = f"{'risen' if new > old else 'fallen'} from {old:.{digits}f} to {new:.{digits}f} {unit}"
    return f"Since {since}, the median for {when} has {moved}{_reason(causes)}."


def _reason(causes: Sequence[Cause]) -> str:
    shares = {cause.text: cause.share for cause in causes if cause.share is not None}
    enough = max(_SHARE_OF_MOVE, _SHARE_OF_STRONGEST * max(shares.values(), default=0))
    measured = [text for text, share in shares.items() if share >= enough]
    found = measured or [cause.text for cause in causes if cause.share is None]
    if len(found) == 1:
        return f", {'mainly' if measured else 'probably'} because of {found[0]}"
    return "; no single input explains it" + (f", as it comes with {listed(found)}" if found else "")


def listed(phrases: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))

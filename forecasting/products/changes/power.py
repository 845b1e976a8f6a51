"""Why a farm's forecast moved: its plans, its settings, its meter or the sea, each estimated in MW."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecasting.clock import Hours, to_hour, to_hours
from forecasting.distribution import Floats
from forecasting.products.changes.change import Cause, Move, at_hours, share_of
from forecasting.products.power.availability import Plan, planned_hours
from forecasting.products.power.farm import Farm
from forecasting.quantities import Variable

# A round figure for the hours in which the meter's departure fades to 1/e.
_FADING_H = 24


@dataclass(frozen=True)
class FarmIssue:
    """One issue of a farm's power, and what it knew. Series are medians by valid time."""

    time: pd.Timestamp
    median: pd.Series
    hs: pd.Series
    te: pd.Series
    farm: Farm
    plans: Sequence[Plan]
    learned: bool = False
    stale_meter: bool = False

    def sea(self, hours: Hours) -> tuple[Floats, Floats]:
        return at_hours(self.hs, hours), at_hours(self.te, hours)


def power_causes(
    before: FarmIssue,
    after: FarmIssue,
    move: Move,
    measured: pd.DataFrame,
    explain_sea: Callable[[Variable], list[Cause]],
) -> list[Cause]:
    """`measured` has `mw`, `hs` and `te` by time, as the later issue knew them."""
    hours, gap = move.hours, move.after - move.before
    old, new = before.sea(hours), after.sea(hours)
    by_sea = share_of(_sea_effect(before.farm, old, new, move.before), gap)
    # Flux goes with Hs squared and with Te.
    heights, periods = (abs(np.log(now / was).mean()) for was, now in zip(old, new, strict=True))
    causes = []
    for cause in explain_sea(Variable.HS if 2 * heights >= periods else Variable.TE):
        if cause.share is not None:
            causes.append(replace(cause, share=by_sea * min(max(cause.share, 0), 1)))
        else:
            causes.append(cause if by_sea > 0.35 else replace(cause, share=0))
    causes += _plan_causes(before, after, move)
    if before.farm != after.farm:
        effect = after.farm.power_mw(*new) - before.farm.power_mw(*new)
        # A matrix says little of restarts, and nothing of a farm that has none.
        estimated = np.nan_to_num(effect).any()
        causes.append(Cause("a change to the farm's settings", share_of(effect, gap) if estimated else None, True))
    return causes + _meter_causes(before, after, move, measured)


def _sea_effect(farm: Farm, old: tuple[Floats, Floats], new: tuple[Floats, Floats], mw: Floats) -> Floats:
    """What another sea would add to `mw`. Without a matrix, output is taken to follow the flux."""
    if farm.device.has_matrix:
        return farm.power_mw(*new) - farm.power_mw(*old)
    return np.asarray(np.minimum(mw * (new[0] / old[0]) ** 2 * new[1] / old[1], farm.capacity_mw) - mw)


def _plan_causes(before: FarmIssue, after: FarmIssue, move: Move) -> list[Cause]:
    causes, free = [], np.maximum(move.before, move.after)
    added = [plan for plan in after.plans if plan not in before.plans]
    cancelled = [plan for plan in before.plans if plan not in after.plans]
    for word, plans, sign in (("new", added, 1), ("cancelled", cancelled, -1)):
        if touching := [plan for plan in plans if planned_hours([plan], move.hours).any()]:
            effect = sign * (after.farm.under(touching, free, move.hours) - free)
            kind = "an outage" if any(plan.units_out or plan.cap_mw == 0 for plan in touching) else "a cap"
            causes.append(Cause(f"a {word} plan for {kind}", share_of(effect, move.after - move.before)))
    return causes


def _meter_causes(before: FarmIssue, after: FarmIssue, move: Move, measured: pd.DataFrame) -> list[Cause]:
    if not after.learned:
        return []
    if not before.learned:
        return [Cause("the first use of the meter", notable=True)]
    if after.stale_meter:
        return [] if before.stale_meter else [Cause("the meter falling silent", notable=True)]
    seen = measured[(measured.index > before.time) & (measured.index <= after.time)].dropna(subset="mw").tail(2)
    if seen.empty:
        return []
    hours = to_hours(seen.index)
    expected = at_hours(before.median, hours)
    gap = seen["mw"].to_numpy() - expected
    # The part that the measured sea explains is the buoy's.
    by_sea = _sea_effect(before.farm, before.sea(hours), (seen["hs"].to_numpy(), seen["te"].to_numpy()), expected)
    effect = (gap - np.nan_to_num(by_sea)).mean() * np.exp((to_hour(after.time) - move.hours) / _FADING_H)
    told = f"{abs(gap.mean()):.2g} MW {'above' if gap.mean() > 0 else 'below'} that forecast"
    text = f"the meter's return, with readings {told}" if before.stale_meter else f"the meter's readings, {told}"
    return [Cause(text, share_of(effect, move.after - move.before), before.stale_meter)]

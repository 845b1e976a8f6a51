"""From a meter's values to readings that are checked against the farm's capacity."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.errors import InputError, SwellcastError

GAP, RESET, OVER_CAPACITY, NEGATIVE, REPLACED = "gap", "reset", "over_capacity", "negative", "replaced"
# An hour, and time for a poll that runs late.
MAX_REGISTER_STEP = pd.Timedelta(minutes=65)
# As shares of capacity: how far output may overshoot it, and what a plant that stands still may draw.
_MAX_OUTPUT, _MAX_DRAW = 1.1, 0.05
# A register that rolls over holds at least this many intervals of full output. One that holds fewer was reset.
_ROLL_OVER_INTERVALS = 100
# A milliwatt. Rounding to it takes off what subtracting two large register values leaves.
_DECIMALS = 9
_HOUR = pd.Timedelta(hours=1)
# A whole file is at fault if this share of its readings other than zero is, and there are this many.
_MOST, _MIN_READINGS = 0.9, 6
_MIN_FAINT_HOURS = 24


def checked_readings(values: pd.DataFrame, capacity_mw: float) -> pd.DataFrame:
    """`values` as `table_values` gives them. No reading's value or flag depends on a later one."""
    if not 0 < capacity_mw < math.inf:
        raise SwellcastError(f"the capacity must be a number of MW above zero, not {capacity_mw}")
    rows = _differenced(values, capacity_mw) if values["register_mwh"].notna().any() else values
    mw = rows["mw"].round(_DECIMALS)
    faults = [rows["flag"] != "", mw > _MAX_OUTPUT * capacity_mw, mw < -_MAX_DRAW * capacity_mw]
    flags = np.select(faults, [rows["flag"].to_numpy(str), OVER_CAPACITY, NEGATIVE], "")
    return rows.assign(mw=mw.mask((flags == "") & (mw <= 0), 0.0), flag=flags)


def check_scale(readings: pd.DataFrame, capacity_mw: float, source: str, *, unit_stated: bool) -> None:
    """Refuses readings that are wrong as a whole: in another unit, of another kind or of the other sign."""
    rows = readings[(readings["mw"].abs() > 0) & (readings["flag"] != GAP) | (readings["flag"] == RESET)]
    if len(rows) < _MIN_READINGS:
        return
    shares, capacity = rows["flag"].value_counts(normalize=True), f"the capacity of {capacity_mw:g} MW"
    if shares.get(OVER_CAPACITY, 0) >= _MOST:
        cause = f"its readings are typically {rows['mw'].median():.4g} MW, above {capacity}"
        raise InputError(source, f"{cause}; check that, --meter-unit, and whether this is a --meter-kind register")
    if shares.get(RESET, 0) > 0.25:
        raise InputError(source, "its register keeps falling; for the energy of each interval, use --meter-kind energy")
    if shares.get(NEGATIVE, 0) >= _MOST:
        raise InputError(source, "its readings are negative; output must be positive, so turn their sign")
    is_faint = rows["mw"].abs().max() <= _MAX_OUTPUT * capacity_mw / 1000
    if is_faint and not unit_stated and (rows["end"] - rows["start"]).sum() >= _MIN_FAINT_HOURS * _HOUR:
        cause = f"its largest reading is {rows['mw'].max():.4g} MW, a thousandth of {capacity} or less"
        raise InputError(source, f"{cause}; check that, or settle the unit with --meter-unit")


def flag_counts(flags: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {flag}" for flag, count in Counter(filter(None, flags)).most_common()) or "none"


def overlapped(old: pd.DataFrame, new: pd.DataFrame) -> NDArray[np.bool_]:
    """Which of the old intervals share time with a new one. `new` is in order of time."""
    new = new[new["start"] < new["end"]]
    if new.empty:
        return np.zeros(len(old), bool)
    following = pd.DatetimeIndex(new["end"]).searchsorted(pd.DatetimeIndex(old["start"]), side="right")
    starts = pd.DatetimeIndex(new["start"])[np.minimum(following, len(new) - 1)]
    return np.asarray((following < len(new)) & (starts < pd.DatetimeIndex(old["end"])))


def _differenced(values: pd.DataFrame, capacity_mw: float) -> pd.DataFrame:
    """A value with none in the hour before it only starts the count: when the energy came is not known."""
    before, step = values["register_mwh"].shift(), values["end"].diff()
    follows, hours = step <= MAX_REGISTER_STEP, step / _HOUR
    mwh, most = values["register_mwh"] - before, _MAX_OUTPUT * capacity_mw * hours
    full = 10 ** np.ceil(np.log10(before.where(before > 0)))
    rolled = (mwh < 0) & (mwh + full).between(0, most) & (full >= _ROLL_OVER_INTERVALS * most)
    mw = mwh.mask(rolled, mwh + full) / hours
    flags = np.select([~follows, mw < -_MAX_DRAW * capacity_mw], [GAP, RESET], "")
    return values.assign(
        start=values["end"].shift().where(follows, values["end"]), mw=mw.where(flags == ""), flag=flags
    )

"""Quality control after Pinson et al. (2012), section 4.1: physical range, stuck values, outliers, spikes and units.

A report is judged by earlier ones only, and by none older than QC_LOOKBACK. So the live check of a recent
window gives the flags that a backtest of the whole record gives.
"""

from collections.abc import Callable, Mapping
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.typing import Rolling

from forecasting.physics import GRAVITY_M_S2
from forecasting.sources.buoys.report_frame import REPEAT_S, is_rounded, seconds_of
from forecasting.sources.buoys.spectra import Floats

Seconds = NDArray[np.int64]
Mask = NDArray[np.bool_]
JumpTest = Callable[[Floats, Floats, Floats], Mask]

QC_LOOKBACK = timedelta(days=7)
PROVIDER_PREFIX = "provider_"

# The highest Hs that a buoy has measured is 19 m.
RANGES = {
    "hs": (0.005, 25.0),
    "te": (1.0, 30.0),
    "apd": (1.0, 25.0),
    "tp": (1.0, 30.0),
    "wave_dir_deg": (0.0, 360.0),
    "wind_ms": (0.0, 80.0),
    "gust_ms": (0.0, 98.0),
    "wind_dir_deg": (0.0, 360.0),
    "pressure_hpa": (860.0, 1090.0),
    "air_temp_c": (-60.0, 55.0),
    "sea_temp_c": (-3.0, 42.0),
}

_PERIODS = ("te", "apd", "tp")
_HOUR_S = 3600
_STUCK_S = 24 * _HOUR_S
_CALM_STUCK_S = 96 * _HOUR_S
# Below these, the sea can vary by less than a file's rounding, to 0.1 m or to 0.01 m, for a day.
_CALM_ROUNDED_M, _CALM_M = 0.8, 0.1
# A longer silence ends a run of equal values, and leaves nothing to call a spike against.
_MAX_GAP_S = 6 * _HOUR_S
_OUTLIER_WINDOW_S = 5 * 24 * _HOUR_S
_GALE_MS = 14.0
# In a gale, buoy 46001 once went from 4.3 m to 9.9 m in an hour.
_GALE_RISE = 1.6
# A step about as large as from metres to feet, 3.28, from a sea that is more than its own rounding.
_FEET_STEP, _FEET_FROM_M, _FEET_WITHIN_S = (2.7, 4.0), 0.5, 3 * _HOUR_S
# After this it is the buoy's new level. Twice this and _MAX_GAP_S must fit in QC_LOOKBACK.
_FEET_FOR_S = 3 * 24 * _HOUR_S
# Hs over the wave length at the period. Waves break at 1/7.
_MAX_STEEPNESS = 1 / 6


def flag_reports(raw: pd.DataFrame) -> pd.Series:
    """Why each report's wave height cannot be trusted; empty if it can, or if there is none."""
    has_height = ~np.isnan(raw["hs"].to_numpy())
    from_provider = has_height & (raw["source_flag"] != "").to_numpy()
    rows = np.flatnonzero(in_range(raw, "hs") & ~from_provider)
    times, hs = seconds_of(raw)[rows], raw["hs"].to_numpy()[rows]
    gale = raw["wind_ms"].to_numpy()[rows] >= _GALE_MS
    spike = _spikes(times, hs, partial(_height_jumps, gale))
    checks = {
        "range": has_height & ~in_range(raw, "hs"),
        "stuck": rows[_stuck_heights(times, hs, _periods(raw)[:, rows])],
        "spike": rows[spike],
        "outlier": rows[_outliers(times, hs, spike, gale)],
        "unit": rows[_in_feet(times, hs, _periods(raw)[:, rows])],
    }
    flags = _first_failed(checks, raw.index)
    return flags.mask(from_provider, PROVIDER_PREFIX + raw["source_flag"]) if from_provider.any() else flags


def flag_periods(raw: pd.DataFrame) -> pd.Series:
    """Why no Te can be had from a report that has periods. Its height may still be good."""
    possible = {name: possible_period(raw, name) for name in _PERIODS}
    given = ~np.isnan(_periods(raw)).all(axis=0)
    stuck, spike = np.zeros((2, len(raw)), dtype=bool)
    # The peak period is not checked further: it rests in one band for days, then leaps between swell and wind sea.
    for name, in_use in (("te", possible["te"]), ("apd", ~possible["te"])):
        rows = np.flatnonzero(possible[name])
        times, periods = seconds_of(raw)[rows], raw[name].to_numpy()[rows]
        stuck[rows] |= in_use[rows] & (_unchanged_s(times, periods) >= _stuck_period_s(periods))
        spike[rows] |= in_use[rows] & _spikes(times, periods, _period_jumps)
    impossible = given & ~np.any(list(possible.values()), axis=0)
    return _first_failed({"range": impossible, "stuck": stuck, "spike": spike}, raw.index)


def in_range(reports: pd.DataFrame, name: str) -> Mask:
    values, (low, high) = reports[name].to_numpy(), RANGES[name]
    return np.asarray((values >= low) & (values <= high))


def possible_period(reports: pd.DataFrame, name: str) -> Mask:
    """In range, and long enough to carry the report's height."""
    wave_length_m = GRAVITY_M_S2 / (2 * np.pi) * np.clip(reports[name].to_numpy(), 0, 100) ** 2
    return np.asarray(in_range(reports, name) & ~(reports["hs"].to_numpy() > _MAX_STEEPNESS * wave_length_m))


def _periods(raw: pd.DataFrame) -> Floats:
    return np.array([raw[name].to_numpy() for name in _PERIODS])


def _first_failed(checks: Mapping[str, Mask | NDArray[np.intp]], index: pd.Index) -> pd.Series:
    codes = np.zeros(len(index), dtype=np.intp)
    for code, rows in reversed(list(enumerate(checks.values(), 1))):
        codes[rows] = code
    return pd.Series(pd.array(["", *checks], dtype="str").take(codes), index=index)


def _unchanged_s(times: Seconds, values: Floats) -> Seconds:
    """How long each value has been reported without a change."""
    starts = np.ones(len(times), dtype=bool)
    starts[1:] = (values[1:] != values[:-1]) | (np.diff(times) > _MAX_GAP_S)
    return times - times[np.maximum.accumulate(np.where(starts, np.arange(len(times)), 0))]


def _stuck_period_s(periods: Floats) -> Seconds:
    return np.where(periods == np.round(periods), _CALM_STUCK_S, _STUCK_S)


def _stuck_heights(times: Seconds, hs: Floats, periods: Floats) -> Mask:
    """A calm sea is stuck only if its period stands still too, or, without a period, after four days."""
    unchanged = _unchanged_s(times, hs)
    calm = hs <= np.where(is_rounded(hs), _CALM_ROUNDED_M, _CALM_M)
    te, apd, tp = periods
    mean_period = np.where(np.isnan(apd), te, apd)
    period = np.nan_to_num(np.where(np.isnan(mean_period), tp, mean_period))
    calm_stuck = np.minimum(unchanged, _unchanged_s(times, period)) >= np.where(
        mean_period > 0, _STUCK_S, _CALM_STUCK_S
    )
    return np.asarray(np.where(calm, calm_stuck, unchanged >= _STUCK_S))


def _height_jumps(gale: Mask, hs: Floats, before: Floats, hours: Floats) -> Mask:
    """Faster than a squall or a hurricane raises the sea, or than any sea dies down."""
    reach = np.sqrt(np.maximum(hours, 1))
    rise = (1.5 + 0.5 * before) * np.where(gale, _GALE_RISE, 1)
    return np.asarray((hs > before + rise * reach) | (before > hs + (0.4 + 1.3 * hs) * reach))


def _period_jumps(period: Floats, before: Floats, hours: Floats) -> Mask:
    return np.asarray(np.abs(np.log(period / before)) > np.log(2.2) * np.sqrt(np.maximum(hours, 1)))


def _spikes(times: Seconds, values: Floats, jumps: JumpTest) -> Mask:
    """At or just after a sudden step, far from both the median of the last three reports and the last trusted one.

    So a steady rise and the return from a spike are good, and a lasting change is accepted by its third report.
    """
    earlier = np.searchsorted(times, times - REPEAT_S, side="right") - 1
    earlier = np.where((earlier >= 0) & (times - times[earlier] <= _MAX_GAP_S), earlier, -1)
    chain = [earlier]
    for _ in range(2):
        chain.append(np.where(chain[-1] >= 0, earlier[chain[-1]], -1))
    # After a gap there are fewer than three. The value itself stands in for the missing ones.
    first, second, third = (np.where(rows >= 0, values[rows], values) for rows in chain)
    median = np.clip(third, np.minimum(first, second), np.maximum(first, second))
    hours = (times - times[earlier]) / _HOUR_S
    step = jumps(values, first, hours)
    suspect = (step | (step[earlier] & (earlier >= 0))) & jumps(values, median, hours)
    trusted = np.maximum.accumulate(np.where(suspect, 0, np.arange(len(times))))
    silence = times - times[trusted]
    return np.asarray(suspect & (silence <= 3 * _MAX_GAP_S) & jumps(values, values[trusted], silence / _HOUR_S))


def _in_feet(times: Seconds, hs: Floats, periods: Floats) -> Mask:
    """From a step of Hs by the feet in a metre, until it steps back. A sea that triples changes its period too."""
    ratio, gap = hs / np.r_[hs[:1], hs[:-1]], np.diff(times, prepend=times[:1])
    te, apd, tp = periods.clip(1)
    period = np.where(np.isnan(apd), np.where(np.isnan(te), tp, te), apd)
    same_period = np.abs(np.diff(np.log(period), prepend=np.nan)) <= 0.15
    falls = ratio < 0.5

    def since(events: Mask) -> Seconds:
        return times - np.maximum.accumulate(np.where(events, times, times[:1] - 2 * _FEET_FOR_S))

    rises = (ratio > _FEET_STEP[0]) & (ratio < _FEET_STEP[1]) & (hs / ratio >= _FEET_FROM_M) & (gap <= _FEET_WITHIN_S)
    # The return from a fault that read low is a rise too. The fall after a spike is only to the usual level.
    reads_low = falls & (hs < 0.75 * _recent(times, hs, _MAX_GAP_S).min().to_numpy())
    began = since(rises & same_period & (since(reads_low) > _FEET_FOR_S))
    return np.asarray(began < np.minimum(since(falls | (gap > _MAX_GAP_S)), _FEET_FOR_S))


def _outliers(times: Seconds, hs: Floats, spike: Mask, gale: Mask) -> Mask:
    """Far above all of the last five days, with no gale to explain it. This also sees across a gap."""
    highest = _recent(times, np.where(spike, np.nan, hs), _OUTLIER_WINDOW_S).max().to_numpy()
    return np.asarray((hs > 2 * highest + 5) & ~gale)


def _recent(times: Seconds, values: Floats, span_s: int) -> "Rolling[pd.Series[float]]":
    """The values before each one."""
    return pd.Series(values, index=times.astype("datetime64[s]")).rolling(pd.Timedelta(seconds=span_s), closed="left")

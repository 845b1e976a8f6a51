"""A meter's table as unchecked values: mean MW from `start` to `end`, or a register's MWh at `end`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.clock import iso
from forecasting.distribution import Floats
from forecasting.errors import InputError, SwellcastError
from forecasting.sources.buoys.notes import note_columns, note_skipped, note_warning
from forecasting.sources.meters.checks import GAP, overlapped
from forecasting.sources.meters.columns import read_output, with_units_in_header
from forecasting.sources.meters.local_times import MINUTE
from forecasting.sources.meters.options import MAX_INTERVAL_MIN, MeterKind, MeterOptions, Stamp
from forecasting.sources.meters.stamps import HEADER_NAMES, Stamps, read_stamps
from forecasting.sources.read_options import ReadOptions
from forecasting.sources.tables.table import Table

# This many equal steps in a row are a new interval, not gaps.
_RUN = 6
_JITTER_MIN = 1


def table_settings(meter: MeterOptions, options: ReadOptions) -> tuple[ReadOptions, tuple[str, ...]]:
    """The options and expected names with which to parse a meter's table."""
    own = ReadOptions(options.date_order, decimal=options.decimal, timezone=meter.timezone or options.timezone)
    return own, (*HEADER_NAMES, *filter(None, (meter.column, *(meter.time or "").split("+"))))


def table_values(table: Table, meter: MeterOptions) -> pd.DataFrame:
    """`start, end, mw, flag, register_mwh`, in order of time, which is taken to the nearest minute."""
    table = with_units_in_header(table)
    if not len(table):
        raise InputError(table.source, "holds no readings")
    stamps = read_stamps(table, meter)
    output = read_output(table, meter, stamps.columns, stamps.times.argsort())
    rows = _distinct_rows(table, stamps, output.values)
    values, is_register = rows["value"].to_numpy() / output.unit.per_mega, output.kind == MeterKind.REGISTER
    times, stamp = pd.DatetimeIndex(rows["time"]), stamps.stamp or Stamp.END
    if is_register and stamps.minutes is None:
        minutes, after_gap = np.zeros(len(rows)), np.zeros(len(rows), bool)
    else:
        minutes, after_gap = _lengths(table, rows, stamp, meter.interval)
    lengths = pd.to_timedelta(minutes, unit="min")
    ends = times if stamp == Stamp.END else times + lengths
    frame = pd.DataFrame({"start": (ends - lengths).as_unit("us"), "end": ends.as_unit("us")})
    if is_register:
        frame = frame.assign(start=frame["end"], mw=np.nan, flag="", register_mwh=values)
    else:
        mw = values if output.kind == MeterKind.POWER else values * (60 / minutes)
        frame = frame.assign(mw=mw, flag=np.where(after_gap, GAP, ""), register_mwh=np.nan)
        if stamps.stamp is None:
            _doubt_end_stamps(table, ends, lengths[-1])
    time_names = " + ".join(table.header[column] for column in dict.fromkeys(stamps.columns))
    taken = "time" if is_register else "the interval" if stamps.minutes is not None else f"the interval's {stamp}"
    note_columns(table.source, {taken: time_names, f"{output.kind} in {output.unit}": output.name})
    return frame[~np.isnan(values)].reset_index(drop=True)


def merge_values(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Where files overlap, the later one holds."""
    if len({frame["register_mwh"].notna().any() for frame in frames if len(frame)}) > 1:
        raise SwellcastError("some of the files hold a register and others do not; give each kind by itself")
    merged = frames[0]
    for frame in frames[1:]:
        merged = pd.concat([merged[~overlapped(merged, frame)], frame])
    return merged.drop_duplicates("end", keep="last").sort_values("end", ignore_index=True)


def _distinct_rows(table: Table, stamps: Stamps, values: Floats) -> pd.DataFrame:
    minutes = np.nan if stamps.minutes is None else stamps.minutes
    rows = pd.DataFrame({"time": stamps.times, "minutes": minutes, "value": values, "row": np.arange(len(table))})
    if rows["time"].drop_duplicates().sort_values().diff().median() < MINUTE * 0.9:
        raise InputError(table.source, "has rows less than a minute apart; export means of 5 to 60 minutes")
    rows["time"] = rows["time"].dt.round("min")
    unplaced = rows["row"][rows["time"].isna() & rows["value"].notna()]
    damaged = dict.fromkeys(unplaced, "its time is skipped or repeated when the clocks change; write its UTC offset")
    rows = rows.dropna(subset="time").sort_values(["time", "value"]).drop_duplicates(["time", "value"])
    rows = rows[rows["value"].notna() | ~rows.duplicated("time")]
    clash = rows.duplicated("time", keep=False)
    for row, time in zip(rows["row"][clash], rows["time"][clash], strict=True):
        damaged[row] = (
            f"another row gives {iso(time)} another value; keep one meter's rows, and give --timezone if local"
        )
    note_skipped(table.source, {int(table.lines[row]): cause for row, cause in damaged.items()}, int((~clash).sum()))
    if rows.empty:
        raise InputError(table.source, "holds no readings")
    return rows.assign(value=rows["value"].mask(clash)).drop_duplicates("time")


def _lengths(table: Table, rows: pd.DataFrame, stamp: Stamp, stated: int | None) -> tuple[Floats, NDArray[np.bool_]]:
    """Each row's minutes, and whether a gap leaves them in doubt."""
    steps = (rows["time"].diff().iloc[1:] / MINUTE).to_numpy()
    if rows["minutes"].notna().all() or stated:
        minutes = rows["minutes"].fillna(stated or 0).to_numpy()
        wrong = (minutes < 1) | (minutes > MAX_INTERVAL_MIN)
        if wrong.any():
            cause = f"its interval is {minutes[wrong][0]:g} minutes, not 1 to {MAX_INTERVAL_MIN}"
            raise table.error(rows["row"][wrong].iloc[0], cause)
        if (early := steps < (minutes[1:] if stamp == Stamp.END else minutes[:-1]) - _JITTER_MIN).any():
            cause = f"it comes {steps[early][0]:g} minutes after another row, so their intervals overlap"
            raise table.error(rows["row"].iloc[1:][early].iloc[0], cause)
        return minutes, np.zeros(len(rows), bool)
    usual = _usual_steps(table, pd.Series(steps))
    # A logger that subtracts register values puts all of a gap's energy in the row that closes it.
    gaps = steps > usual + _JITTER_MIN
    minutes = np.where(gaps, usual, steps)
    if stamp == Stamp.END:
        return np.r_[usual[0], minutes], np.r_[False, gaps]
    return np.r_[minutes, usual[-1]], np.r_[gaps, False]


def _usual_steps(table: Table, steps: pd.Series) -> Floats:
    """The commonest step, except where the meter keeps to another for a while."""
    possible = steps[steps <= MAX_INTERVAL_MIN + _JITTER_MIN]
    if 2 * len(possible) < len(steps) or possible.empty:
        cause = "has one row" if steps.empty else f"has rows about {steps.median():g} minutes apart"
        hint = f"give the length of each, up to {MAX_INTERVAL_MIN}, with --meter-interval MINUTES"
        raise InputError(table.source, f"{cause}; {hint}")
    runs = steps.groupby((steps != steps.shift()).cumsum()).transform("size")
    kept = steps.where((steps <= MAX_INTERVAL_MIN) & (runs >= _RUN) | (steps == possible.mode().min()))
    return kept.ffill().bfill().to_numpy()


def _doubt_end_stamps(table: Table, ends: pd.DatetimeIndex, length: pd.Timedelta) -> None:
    zone = table.options.timezone or "UTC"
    first, after = ends[0].tz_convert(zone), (ends[-1] + length).tz_convert(zone)
    if first == first.normalize() and after == after.normalize():
        cause = "its times are taken for the ends of intervals, but fill whole days as starts do; see --meter-stamp"
        note_warning(table.source, cause)

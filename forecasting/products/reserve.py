"""The reserve that covers a farm's departures from its schedule."""

import csv
import io
import math
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from forecasting.clock import iso, parse_time
from forecasting.distribution import Floats
from forecasting.errors import InputError, SwellcastError
from forecasting.products.periods import Periods

# MW throughout, MW by the start of each period, or None for the median.
Schedule = float | Mapping[datetime, float] | None

_TIME_COLUMNS = ("start_utc", "start_local", "start")
_POWER_COLUMNS = ("schedule_mw", "bid_mw", "mw")


def reserve_columns(paths_mw: Floats, periods: Periods, reliability: float, schedule: Schedule) -> dict[str, Floats]:
    """Upward reserve covers a shortfall with chance `reliability` in each period; downward, a surplus."""
    low, median, high = np.quantile(paths_mw, [1 - reliability, 0.5, reliability], axis=0)
    schedule_mw = median if schedule is None else _scheduled_mw(schedule, periods)
    return {
        "reliability": np.full(len(periods), reliability),
        "schedule_mw": schedule_mw,
        "reserve_up_mw": np.maximum(schedule_mw - low, 0),
        "reserve_down_mw": np.maximum(high - schedule_mw, 0),
    }


def parse_schedule(content: bytes, source: str | Path) -> dict[datetime, float]:
    """A CSV of each period's start and its MW. A file of bids is one."""
    try:
        rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    except (UnicodeDecodeError, csv.Error):
        raise InputError(source, "is not CSV text in UTF-8") from None
    header = [name.strip().lower() for name in rows[0]] if rows else []
    time_at, power_at = (_place(header, names, source) for names in (_TIME_COLUMNS, _POWER_COLUMNS))
    schedule: dict[datetime, float] = {}
    for line, row in enumerate(rows[1:], start=2):
        if row and len(row) != len(header):
            raise InputError(source, f"has {len(row)} cells where the header has {len(header)}", line)
        if not row or not row[power_at].strip():
            continue
        try:
            start, mw = parse_time(row[time_at]), _megawatts(row[power_at])
        except SwellcastError as error:
            raise InputError(source, str(error), line) from None
        if header[time_at] == "start_local" and datetime.fromisoformat(row[time_at].strip()).tzinfo is None:
            raise InputError(source, "a local time needs its offset, as in 2026-10-25T02:00+01:00", line)
        if start in schedule:
            raise InputError(source, f"repeats the period that starts at {iso(start)}", line)
        schedule[start] = mw
    return schedule


def _place(header: list[str], names: tuple[str, ...], source: str | Path) -> int:
    for name in names:
        if name in header:
            return header.index(name)
    raise InputError(source, f"needs one of the columns {', '.join(names)}", 1)


def _megawatts(text: str) -> float:
    try:
        if 0 <= (mw := float(text)) < math.inf:
            return mw
    except ValueError:
        pass
    raise SwellcastError(f"{text!r} is not a power of 0 MW or more")


def _scheduled_mw(schedule: float | Mapping[datetime, float], periods: Periods) -> Floats:
    if not isinstance(schedule, Mapping):
        return np.full(len(periods), schedule)
    by_minute = {start.timestamp() / 60: mw for start, mw in schedule.items()}
    minutes = np.array(list(by_minute))
    inside = (minutes[:, None] > periods.start_min) & (minutes[:, None] < periods.end_min)
    if inside.any():
        start = periods.starts[inside.any(axis=0)][0]
        raise SwellcastError(f"the schedule changes within the period that starts at {iso(start)}")
    values = np.array([by_minute.get(minute, np.nan) for minute in periods.start_min.tolist()])
    if np.isnan(values).any():
        start = periods.starts[np.isnan(values)][0]
        raise SwellcastError(f"the schedule has no row for the period that starts at {iso(start)}")
    return values

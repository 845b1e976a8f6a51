"""The times of a meter's rows: one stamp, a start and an end, or a day and the number of a settlement period."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from forecasting.distribution import Floats
from forecasting.errors import InputError
from forecasting.sources.buoys.table_names import CLOCK_NAMES, DATE_NAMES, PART_NAMES, TIME_NAMES
from forecasting.sources.buoys.table_times import read_times, time_columns
from forecasting.sources.meters.local_times import MINUTE, local_zone, near_clock_change, utc_times, wall_times
from forecasting.sources.meters.options import MeterOptions, Stamp
from forecasting.sources.tables.cell_numbers import matches
from forecasting.sources.tables.table import Table


def _names(*words: str) -> tuple[str, ...]:
    subjects = ("", "time", "datetime", "timestamp", "interval", "period", "hour", "delivery", "settlement period")
    pairs = list(product(words, subjects))
    names = [*(f"{word} {subject}" for word, subject in pairs), *(f"{subject} {word}" for word, subject in pairs)]
    return (*names, *(f"{name} time" for name in names), *(f"{word} date" for word in words))


_NAMES = {
    Stamp.START: _names("start", "from", "begin", "beginning", "starting", "début", "inicio", "desde", "von"),
    Stamp.END: _names("end", "to", "until", "ending", "fin", "fim", "hasta", "bis"),
}
_DAYS = ("settlement date", "settlement day", "delivery date", "delivery day", "trading date", "trading day")
_PERIODS = ("settlement period", "trading period", "period", "sp", "periodo")
_OTHER_STAMPS = ("mtu", "interval", "read time", "reading time", "zeitstempel", *_DAYS)
HEADER_NAMES = (
    *(*TIME_NAMES, *DATE_NAMES, *CLOCK_NAMES, *PART_NAMES[0], *_PERIODS, *_OTHER_STAMPS),
    *(*_NAMES[Stamp.START], *_NAMES[Stamp.END]),
)
_CLOCK = r"^\d\d?([:.h]?\d\d){0,2} ?([AaPp][Mm])?$"
_RANGE = r"^(.*\d) ?(?: -|-|\x{2013}) ?(\d\d?:\d\d)$|^(.*\S) [-\x{2013}] (\d.*)$"
# By a period's minutes, how many a day has: fewest when the clocks go forward, most when they go back.
_PERIODS_A_DAY = {minutes: range(23 * 60 // minutes, 25 * 60 // minutes + 1) for minutes in (5, 10, 15, 30, 60)}


@dataclass(frozen=True)
class Stamps:
    """`times` are UTC, and NaT where a clock change leaves one open. `stamp` is None if nothing says which end it is.

    `minutes` is each row's length, if the file gives it.
    """

    columns: list[int]
    times: pd.DatetimeIndex
    stamp: Stamp | None
    minutes: Floats | None = None


def read_stamps(table: Table, meter: MeterOptions) -> Stamps:
    day = table.find(*_DAYS, *DATE_NAMES)
    sides = {stamp: column for stamp, names in _NAMES.items() if (column := _find(table, names)) is not None}
    if meter.time:
        columns = time_columns(replace(table, options=replace(table.options, columns={"time": meter.time})))
        named = next((stamp for stamp, column in sides.items() if column in columns), None)
        return _stamped(table, columns, meter.stamp or named)
    if len(sides) == 2:
        return _spans(table, *(_with_day(table, sides[stamp], day) for stamp in Stamp))
    for stamp, column in sides.items():
        return _stamped(table, _with_day(table, column, day), meter.stamp or stamp)
    if day is not None and (period := table.find(*_PERIODS)) is not None and table.find(*CLOCK_NAMES) is None:
        return _periods(table, day, period, meter)
    try:
        columns = time_columns(table)
    except InputError:
        if (other := table.find(*_OTHER_STAMPS)) is None:
            cause = f"has no column 'time'; {table.describe_header()}; name it with --meter-time NAME"
            raise InputError(table.source, cause, table.header_line) from None
        columns = [other]
    return _stamped(table, _with_day(table, columns[0], day) if len(columns) == 1 else columns, meter.stamp)


def _find(table: Table, names: tuple[str, ...]) -> int | None:
    keys = {name.replace(" ", "").replace("é", "e") for name in names}
    found = [column for column, key in enumerate(table.keys) if key in keys]
    # Of `Start date` and `Start time`, the time. Of a local and a UTC column, the UTC one.
    return min(found, key=lambda each: (table.keys[each].endswith("date"), table.unit(each) != "utc"), default=None)


def _with_day(table: Table, column: int, day: int | None) -> list[int]:
    if not matches(table.columns[column][:1], _CLOCK).all():
        return [column]
    own = table.find(table.keys[column].removesuffix("time") + "date")
    day = day if own is None else own
    return [column] if day in (None, column) or day is None else [day, column]


def _stamped(table: Table, columns: list[int], stamp: Stamp | None) -> Stamps:
    cells = table.columns[columns[-1]]
    # As in `00:00 - 00:15`. The last part of 2024-01-31T06:00-03:00 is an offset.
    if (matches(cells, _RANGE) & ~matches(cells, r"\d{4}.*:\d\d(\.\d+)? ?-\d\d:\d\d$")).all():
        halves = [pc.replace_substring_regex(cells, _RANGE, half) for half in (r"\1\3", r"\2\4")]
        count, name = len(table.columns), table.header[columns[-1]]
        split = replace(table, header=(*table.header, name, name), columns=(*table.columns, *halves))
        return replace(_spans(split, [*columns[:-1], count], [*columns[:-1], count + 1]), columns=columns)
    return Stamps(columns, utc_times(table, columns, may_end=stamp != Stamp.START), stamp)


def _spans(table: Table, starts: list[int], ends: list[int]) -> Stamps:
    times = utc_times(table, starts, may_end=False)
    minutes = np.asarray((wall_times(table, ends) - wall_times(table, starts)) / MINUTE).round()
    if len(ends) == 2:
        minutes %= 24 * 60
    if zone := local_zone(table, starts):
        minutes = np.where(near_clock_change(times, zone), (minutes - 1) % 60 + 1, minutes)
    # Some write the last minute that belongs to the interval, as in 00:00 to 00:29.
    minutes += (minutes % 5 == 4).all()
    return Stamps([*starts, *ends], times, Stamp.START, minutes)


def _periods(table: Table, day: int, period: int, meter: MeterOptions) -> Stamps:
    """Period 1 starts at local midnight, and the count runs on through a clock change."""
    numbers = table.numbers(period)
    if table.zone(day).named is None:
        cause = "counts periods from local midnight; name the zone, as in --timezone Europe/London"
        raise InputError(table.source, cause, table.header_line)
    # Part of a day could be all of one with longer periods, unless another day follows.
    days = read_times(table, [day])
    last = np.nanmax(numbers, initial=0) if days.nunique() > 1 or len(numbers) >= _PERIODS_A_DAY[30].start else 0
    minutes = meter.interval or next((each for each, counts in _PERIODS_A_DAY.items() if last in counts), None)
    if minutes is None:
        raise InputError(table.source, "does not show how long a period is; settle it with --meter-interval MINUTES")
    midnights = days.tz_convert(table.zone(day).named)
    in_day = np.asarray((midnights + pd.DateOffset(days=1) - midnights) / MINUTE) / minutes
    if (wrong := ~((numbers >= 1) & (numbers <= in_day) & (numbers % 1 == 0))).any():
        raise table.error(int(wrong.argmax()), f"its day has periods 1 to {in_day[wrong.argmax()]:g}")
    times = days + pd.to_timedelta((numbers - 1) * minutes, unit="min")
    return Stamps([day, period], times, Stamp.START, np.full(len(times), float(minutes)))

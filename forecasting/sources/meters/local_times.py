"""A meter's local stamps across clock changes. Unlike a buoy's, they run through every hour that repeats."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.sources.buoys.table_times import read_times
from forecasting.sources.tables.table import Table

MINUTE = pd.Timedelta(minutes=1)
_SECOND = pd.Timedelta(seconds=1)
# Rows are in order if at least this share of their steps go one way.
_ORDERED = 0.75


def local_zone(table: Table, columns: list[int]) -> ZoneInfo | None:
    """The zone that the user named, if it applies to these columns."""
    zone = table.zone(*columns[:2]).named
    return zone if isinstance(zone, ZoneInfo) else None


def wall_times(table: Table, columns: list[int], zone: str = "UTC") -> pd.DatetimeIndex:
    """As if a local clock kept UTC."""
    if local_zone(table, columns):
        table = replace(table, options=replace(table.options, timezone=zone))
    return read_times(table, columns)


def utc_times(table: Table, columns: list[int], *, may_end: bool) -> pd.DatetimeIndex:
    """NaT for a time that the clocks skip, or repeat without the rows showing which is meant."""
    wall, zone = wall_times(table, columns), local_zone(table, columns)
    if zone is None:
        return wall
    # A time with an offset of its own is the same in any zone.
    is_local = wall != wall_times(table, columns, "Etc/GMT-1")
    naive = wall.tz_localize(None).where(is_local)
    readings = [_localized(naive, zone)]
    if may_end:
        # Some meters stamp an interval's end by the clock that held during it: 02:00 on the night that it is skipped.
        readings.append(_localized(naive - _SECOND, zone) + _SECOND)
    return wall.where(~is_local, max(readings, key=lambda times: times.nunique()))


def near_clock_change(times: pd.DatetimeIndex, zone: ZoneInfo) -> NDArray[np.bool_]:
    before, after = ((times + hours * 60 * MINUTE).tz_convert(zone).tz_localize(None) for hours in (-2, 2))
    return np.asarray(after - before != 4 * 60 * MINUTE)


def _localized(naive: pd.DatetimeIndex, zone: ZoneInfo) -> pd.DatetimeIndex:
    """Of a time that stands twice, the first is summer time, or the last if the rows run newest first."""
    summer, winter = (
        naive.tz_localize(zone, ambiguous=np.full(len(naive), flag), nonexistent="NaT").tz_convert("UTC")
        for flag in (True, False)
    )
    steps = np.diff(naive.dropna().to_numpy()).astype(np.int64)
    forwards, backwards = (steps > 0).sum(), (steps < 0).sum()
    is_ordered = max(forwards, backwards) >= _ORDERED * (forwards + backwards)
    twice = pd.Series(naive).map(naive.value_counts()).to_numpy() == 2
    times = summer.where(~naive.duplicated("first" if forwards >= backwards else "last"), winter)
    return times.where((summer == winter) | (twice & is_ordered))

"""A meter's files or data frames as checked readings."""

from collections.abc import Sequence

import pandas as pd

from forecasting.errors import InputError, SwellcastError
from forecasting.sources.frames import Source, frame_table
from forecasting.sources.meters.checks import check_scale, checked_readings
from forecasting.sources.meters.options import DEFAULT, MeterOptions
from forecasting.sources.meters.values import merge_values, table_settings, table_values
from forecasting.sources.read_options import DEFAULT_OPTIONS, ReadOptions
from forecasting.sources.tables.table import Table, read_table


def read_meter(
    sources: Sequence[Source], capacity_mw: float, meter: MeterOptions = DEFAULT, options: ReadOptions = DEFAULT_OPTIONS
) -> pd.DataFrame:
    """`start, end, mw, flag`: the mean output of each interval, in order of time. `flag` is empty on a good one."""
    readings = checked_readings(read_values(sources, capacity_mw, meter, options), capacity_mw)
    # A register's first value closes no interval.
    first = int(readings["register_mwh"].notna().any())
    return readings.iloc[first:][["start", "end", "mw", "flag"]].reset_index(drop=True)


def read_values(
    sources: Sequence[Source], capacity_mw: float, meter: MeterOptions = DEFAULT, options: ReadOptions = DEFAULT_OPTIONS
) -> pd.DataFrame:
    """For `checked_readings`. A register is not yet differenced, so that stored values can be put beside it."""
    if not sources:
        raise SwellcastError("give at least one meter file")
    frames, settings = [], table_settings(meter, options)
    for number, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            with frame_table(source, number, *settings) as table:
                frames.append(believable_values(table, capacity_mw, meter))
        else:
            frames.append(believable_values(read_table(source, *settings), capacity_mw, meter))
    return merge_values(frames)


def believable_values(table: Table, capacity_mw: float, meter: MeterOptions) -> pd.DataFrame:
    """Those of one table, unless it is wrong as a whole."""
    values = table_values(table, meter)
    if values.empty:
        raise InputError(table.source, "holds no readings: every value is empty")
    check_scale(checked_readings(values, capacity_mw), capacity_mw, table.source, unit_stated=meter.unit is not None)
    return values

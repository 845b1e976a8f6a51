"""Buoy reports, wave-model guidance and meter readings as data frames."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import pandas as pd

from forecasting.quantities import WEATHER_COLUMNS
from forecasting.sources.buoys.energy_period import fit_te_ratios
from forecasting.sources.buoys.hourly import check_reports, hourly_means
from forecasting.sources.buoys.reports import read_reports
from forecasting.sources.frames import Source
from forecasting.sources.guidance import files as guidance_files
from forecasting.sources.guidance.grib_cells import CELL_COLUMNS
from forecasting.sources.meters import readings as meter_files
from forecasting.sources.meters.hourly import hourly_output
from forecasting.sources.read_options import ReadOptions
from swellcast.api.arguments import (
    Metering,
    Reading,
    Sources,
    Time,
    meter_options,
    point,
    positive,
    read_options,
    source_list,
    utc_time,
)

_DETAILS = ("tp", "apd", "wave_dir_deg", *WEATHER_COLUMNS)
_REPORT_COLUMNS = ["time", "hs", "te", "flux", "flag", "te_source", "period_flag", *_DETAILS]
_HOURLY_COLUMNS = ["time", "hs", "te", "flux", "te_source", *_DETAILS]


def read(
    paths: Sources, *, te_ratio: float | None = None, hourly: bool = False, **reading: Unpack[Reading]
) -> pd.DataFrame:
    """One buoy's checked wave reports, from files or data frames: the table that `swellcast read` prints.

    `flag` is empty on a good report. `te_ratio` is Te over APD, where there are no spectra. With `hourly`, a row is the
    mean of the good reports in the hour that ends at its `time`.

    >>> reports = swellcast.read("buoy.csv")
    >>> list(reports.columns[:5]), str(reports["time"].dt.tz)
    (['time', 'hs', 'te', 'flux', 'flag'], 'UTC')
    >>> own = pd.DataFrame({"time": ["2024-01-01 12:00"], "hs": [10.0], "te": [9.0]})
    >>> swellcast.read(own, height_unit="ft", timezone="Europe/Paris")[["time", "hs"]]
                           time     hs
    0 2024-01-01 11:00:00+00:00  3.048
    """
    checked = checked_reports(source_list("paths", paths), positive("te_ratio", te_ratio), read_options(reading))
    return hourly_rows(checked) if hourly else wave_rows(checked)


def read_guidance(
    paths: Sources,
    at: tuple[float, float] | str | None = None,
    *,
    source: str | None = None,
    run_time: Time | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Wave models' runs at one site, from GRIB, NetCDF, bulletins, tables or data frames, as a backtest takes them.

    A grid needs `at`, the latitude and longitude in degrees north and east. `source` names the model, unless a table
    does, and `run_time` is for NetCDF that names none. A backtest refuses rows whose `kind` is not `forecast`.

    >>> swellcast.read_guidance("waves.grib2", at=(36.8, -122.4))[["run_time", "valid_time", "hs"]]
                       run_time                valid_time   hs
    0 2026-06-01 00:00:00+00:00 2026-06-01 06:00:00+00:00  2.5
    """
    start = None if run_time is None else utc_time(run_time)
    given = source_list("paths", paths)
    frame = guidance_files.read_model_values(given, point(at), read_options(reading), source=source, run_time=start)
    return frame.drop(columns=list(CELL_COLUMNS))


def read_meter(
    paths: Sources, capacity_mw: float, *, hourly: bool = False, **metering: Unpack[Metering]
) -> pd.DataFrame:
    """One meter's checked readings in MW, from files or data frames: the table that `swellcast meter read` prints.

    `flag` is empty on a good reading. With `hourly`, a row is the mean of the hour that ends at its `time`.

    >>> own = pd.DataFrame({"time": ["2024-01-01 12:00", "2024-01-01 13:00"], "register_kwh": [5200, 5450]})
    >>> swellcast.read_meter(own, capacity_mw=1.0, hourly=True)
                           time    mw
    0 2024-01-01 13:00:00+00:00  0.25
    """
    capacity = positive("capacity_mw", capacity_mw) or 0.0
    readings = meter_files.read_meter(source_list("paths", paths), capacity, *meter_options(metering))
    return hourly_output(readings) if hourly else readings


def checked_reports(sources: Sequence[Source], te_ratio: float | None, options: ReadOptions) -> pd.DataFrame:
    raw = read_reports(sources, options)
    ratios = fit_te_ratios(raw)
    return check_reports(raw, ratios if te_ratio is None else replace(ratios, per_apd=te_ratio))


def wave_rows(checked: pd.DataFrame) -> pd.DataFrame:
    return checked.dropna(subset="hs", ignore_index=True)[_REPORT_COLUMNS]


def hourly_rows(checked: pd.DataFrame) -> pd.DataFrame:
    return hourly_means(checked).dropna(subset="hs", ignore_index=True)[_HOURLY_COLUMNS]

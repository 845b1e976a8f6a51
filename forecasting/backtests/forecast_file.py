"""A backtest's forecasts as CSV or a data frame. Arrow writes the CSV: a year of them is twenty million numbers."""

from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from forecasting.clock import Hours, to_times
from forecasting.distribution import Distribution, quantile_name
from forecasting.power_quantiles import PowerQuantiles
from forecasting.verification.calibration import PERCENT_LEVELS

Forecast = Distribution | PowerQuantiles

_OPTIONS = csv.WriteOptions(include_header=False, quoting_style="none")


class ForecastFile:
    def __init__(self, stream: BinaryIO, leads: Hours, threshold: float | None) -> None:
        self._stream, self._leads, self._threshold = stream, leads, threshold
        self._names = _names(threshold)
        stream.write(",".join(self._names).encode() + b"\n")

    def write(self, issues: Hours, forecast: Forecast) -> None:
        issue, lead, valid, *numbers = _columns(issues, self._leads, forecast, self._threshold)
        csv.write_csv(pa.table([_iso(issue), lead, _iso(valid), *numbers], names=self._names), self._stream, _OPTIONS)


def forecast_frame(issues: Hours, leads: Hours, forecast: Forecast, threshold: float | None) -> pd.DataFrame:
    """The rows that `ForecastFile` writes."""
    issue, lead, valid, *numbers = _columns(issues, leads, forecast, threshold)
    columns = [to_times(issue).as_unit("us"), lead, to_times(valid).as_unit("us"), *numbers]
    return pd.DataFrame(dict(zip(_names(threshold), columns, strict=True)))


def _names(threshold: float | None) -> list[str]:
    chance = [] if threshold is None else ["p_exceed"]
    return ["issue_time", "lead_h", "valid_time", "mean", *map(quantile_name, PERCENT_LEVELS), *chance]


def _columns(issues: Hours, leads: Hours, forecast: Forecast, threshold: float | None) -> list[NDArray]:
    numbers = [forecast.mean(), *forecast.quantile(PERCENT_LEVELS).astype(np.float32).transpose(2, 0, 1).copy()]
    if threshold is not None:
        numbers.append(forecast.exceedance(threshold))
    return [
        np.repeat(issues, len(leads)),
        np.tile(leads, len(issues)),
        (issues[:, None] + leads).ravel(),
        *(column.astype(np.float32, copy=False).ravel() for column in numbers),
    ]


def _iso(hours: Hours) -> pa.Array:
    distinct, place = np.unique(hours, return_inverse=True)
    return pa.array(np.datetime_as_string(distinct.astype("datetime64[h]"), unit="s", timezone="UTC")).take(place)

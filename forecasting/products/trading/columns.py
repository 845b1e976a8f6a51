"""A table as plain columns. Making a data frame of a trader's file costs several times as much as its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Times:
    """Moments in UTC, or NaT, to be shown in `zone`."""

    utc: NDArray[np.datetime64]
    zone: str = "UTC"


@dataclass(frozen=True)
class Repeated:
    """A few `values`, and which of them each row has. `dtype` is the data frame's."""

    values: Sequence[Any]
    rows: NDArray[np.intp]
    dtype: str


Column = NDArray[Any] | Times | Repeated
Columns = Mapping[str, Column]


def to_frame(columns: Columns) -> pd.DataFrame:
    def series(column: Column) -> Any:
        if isinstance(column, Times):
            return pd.DatetimeIndex(column.utc.astype("datetime64[us]"), tz="UTC").tz_convert(column.zone)
        if isinstance(column, Repeated):
            return pd.Series(column.values, dtype=column.dtype).array[column.rows]
        return column

    return pd.DataFrame({name: series(column) for name, column in columns.items()})


def column_of(series: pd.Series) -> Column:
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        return Times(series.to_numpy("datetime64[us]"), str(series.dtype.tz))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return series.to_numpy()
    rows, values = pd.factorize(series, use_na_sentinel=False)
    return Repeated(values.tolist(), rows, str(series.dtype))

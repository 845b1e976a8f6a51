"""A trader's table as CSV or Parquet. No file records when it was made, so equal tables give equal bytes."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.attribution import ECMWF_NOTICE
from forecasting.csv_cells import csv_cell
from forecasting.products.trading.columns import Column, Columns, Repeated, Times, column_of
from forecasting.products.trading.request import FileFormat

MEDIA_TYPES = {
    FileFormat.CSV: "text/csv; charset=utf-8",
    FileFormat.PARQUET: "application/vnd.apache.parquet",
    FileFormat.NETCDF: "application/x-netcdf",
}
SUFFIXES = {FileFormat.CSV: ".csv", FileFormat.PARQUET: ".parquet", FileFormat.NETCDF: ".nc"}

_NEEDS_QUOTES = re.compile('[,"\r\n]')
_NUMBER = "%.6g"
_NO_TIME = int(np.datetime64("NaT", "s").view(np.int64))
_SIMULATED = "SIMULATED DATA: nothing in this file was measured or forecast for a real sea."


def file_notes(title: str, simulated: bool, buoy_credits: Sequence[str] = ()) -> dict[str, str]:
    """For the formats that have room for more than the table."""
    buoys = f" Buoy reports: {'; '.join(buoy_credits)}." if buoy_credits else ""
    return {
        "title": f"SIMULATED: {title}" if simulated else title,
        "source": "Swellcast",
        "comment": _SIMULATED if simulated else ECMWF_NOTICE + buoys,
        "simulated": str(simulated).lower(),
    }


def safe_file_name(parts: Iterable[str], form: FileFormat) -> str:
    """Fit for any file system and for an HTTP header."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(parts)).strip("-") + SUFFIXES[form]


def csv_bytes(table: pd.DataFrame | Columns, *, header: bool = True) -> bytes:
    columns = [column_of(each) if isinstance(each, pd.Series) else each for _, each in table.items()]
    head = _line(",".join(_quoted(str(name)) for name in table)) if header else ""
    return (head + _body(columns)).encode()


def parquet_bytes(table: pd.DataFrame, notes: Mapping[str, str]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet

    sink = io.BytesIO()
    pyarrow.parquet.write_table(pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(notes), sink)
    return sink.getvalue()


def iso_times(times: pd.Series) -> list[str]:
    """With Z in UTC, and the offset in any other zone. Empty where there is no time."""
    return _cells(column_of(times))


def _line(text: str) -> str:
    """A row of one empty cell must not pass for a blank line."""
    return f"{text}\n" if text else '""\n'


def _body(columns: Sequence[Column]) -> str:
    count = len(_per_row(columns[0])) if columns else 0
    if not count:
        return ""
    if len(columns) == 1:
        return "".join(map(_line, _cells(columns[0])))
    # One format for the whole file is quicker than joining its cells.
    formats, values = zip(*map(_format_and_values, columns), strict=True)
    return _line(",".join(formats)) * count % tuple(chain.from_iterable(zip(*filter(None, values), strict=True)))


def _per_row(column: Column) -> NDArray[Any]:
    return column.utc if isinstance(column, Times) else column.rows if isinstance(column, Repeated) else column


def _format_and_values(column: Column) -> tuple[str, list[Any]]:
    """A column that never changes is text of the format, and has no values."""
    rows = _per_row(column)
    if rows.tobytes() == rows[:1].tobytes() * len(rows):
        return _cells(column, slice(1))[0].replace("%", "%%"), []
    if rows.dtype.kind == "f" and not np.isnan(rows).any():
        return _NUMBER, rows.tolist()
    return "%s", _cells(column)


def _cells(column: Column, part: slice = slice(None)) -> list[str]:
    rows = _per_row(column)[part]
    if isinstance(column, Times):
        return list(map(_iso, rows.astype("datetime64[s]").view(np.int64).tolist(), repeat(column.zone)))
    if isinstance(column, Repeated):
        texts = ["" if pd.isna(value) else _quoted(str(csv_cell(value))) for value in column.values]
        return [texts[place] for place in rows.tolist()]
    if rows.dtype.kind == "f":
        return ["" if math.isnan(number) else _NUMBER % number for number in rows.tolist()]
    return list(map(str, rows.tolist()))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


# Every file of an issue has the same times.
@lru_cache(maxsize=2**14)
def _iso(seconds: int, zone: str) -> str:
    if seconds == _NO_TIME:
        return ""
    text = pd.Timestamp(seconds, unit="s", tz="UTC").tz_convert(zone).isoformat(timespec="seconds")
    return text.replace("+00:00", "Z") if zone == "UTC" else text

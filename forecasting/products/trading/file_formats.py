"""A trader's table as CSV or Parquet. No file records when it was made, so equal tables give equal bytes."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import repeat

import numpy as np
import pandas as pd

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
    lines = [",".join(_quoted(str(name)) for name in table)] if header else []
    lines += map(",".join, zip(*map(_cells, columns), strict=True))
    # A row of one empty cell must not pass for a blank line.
    return "".join([f"{line}\n" if line else '""\n' for line in lines]).encode()


def parquet_bytes(table: pd.DataFrame, notes: Mapping[str, str]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet

    sink = io.BytesIO()
    pyarrow.parquet.write_table(pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata(notes), sink)
    return sink.getvalue()


def iso_times(times: pd.Series) -> list[str]:
    """With Z in UTC, and the offset in any other zone. Empty where there is no time."""
    return _cells(column_of(times))


def _cells(column: Column) -> list[str]:
    if isinstance(column, Times):
        return list(map(_iso, column.utc.astype("datetime64[s]").view(np.int64).tolist(), repeat(column.zone)))
    if isinstance(column, Repeated):
        texts = ["" if pd.isna(value) else _quoted(str(csv_cell(value))) for value in column.values]
        return texts * len(column.rows) if len(texts) == 1 else [texts[place] for place in column.rows.tolist()]
    if column.dtype.kind == "f":
        # One format for the column is twice as quick as one for each cell.
        return ("%.6g," * len(column) % tuple(column.tolist())).replace("nan", "").split(",")[:-1]
    return list(map(str, column.tolist()))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


# Every file of an issue has the same times.
@lru_cache(maxsize=2**14)
def _iso(seconds: int, zone: str) -> str:
    if seconds == _NO_TIME:
        return ""
    text = pd.Timestamp(seconds, unit="s", tz="UTC").tz_convert(zone).isoformat(timespec="seconds")
    return text.replace("+00:00", "Z") if zone == "UTC" else text

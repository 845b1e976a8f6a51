"""An ERDDAP dataset's description, which makes CF NetCDF of its CSV answers for the reader of such files."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecasting.errors import InputError
from forecasting.sources.buoys.notes import note_skipped
from forecasting.sources.read_options import DEFAULT_OPTIONS

if TYPE_CHECKING:
    import xarray as xr

# By variable. Its data type is among them, as `type`.
Attributes = Mapping[str, Mapping[str, str]]

_GLOBAL = "NC_GLOBAL"
_INFO_COLUMNS = 5
# After the names and the units.
_FIRST_LINE = 3
_KEPT = (
    *("standard_name", "long_name", "units", "cell_methods", "ancillary_variables", "flag_values", "flag_meanings"),
    *("conventions", "title", "institution", "license"),
)
_LIKE_A_FLAG = re.compile(r"qc|flag|quality", re.IGNORECASE)


@dataclass(frozen=True)
class Dataset:
    """`station` is the variable that tells stations apart. `numeric` holds our quantities and their flags."""

    variables: Attributes
    station: str | None
    numeric: tuple[str, ...]

    @property
    def labels(self) -> list[str]:
        """The variables that may hold a station's name."""
        return [name for name, own in self.variables.items() if own.get("standard_name") == "platform_name"]

    @property
    def wanted(self) -> list[str]:
        return ["time", *([self.station] if self.station else []), *self.numeric]

    def netcdf(self, answer: bytes, source: str) -> bytes | None:
        """None if it has no rows."""
        table = self._sound_rows(answer, source)
        if self.station and table[self.station].nunique() > 1:
            raise InputError(source, "the dataset holds several stations, so name one after it")
        if table.empty:
            return None
        for name in self.numeric:
            for attribute in ("_FillValue", "missing_value"):
                code = pd.to_numeric(self.variables[name].get(attribute, ""), errors="coerce")
                table[name] = table[name].mask(np.isclose(table[name], code, rtol=1e-6))
        seconds = table["time"].to_numpy("datetime64[s]").astype(float)
        dataset = _with_attributes(table[list(self.numeric)], self.variables).assign_coords(
            time=("time", seconds, {"standard_name": "time", "units": "seconds since 1970-01-01T00:00:00Z"})
        )
        return bytes(dataset.to_netcdf(engine="scipy"))

    def _sound_rows(self, answer: bytes, source: str) -> pd.DataFrame:
        header, *rows = csv_rows(answer) or [[]]
        if not set(self.wanted) <= set(header) or len(set(header)) < len(header):
            raise InputError(source, "the answer is not the table that was asked for")
        lines = {line: row for line, row in enumerate(rows[1:], _FIRST_LINE) if row}
        # An answer that breaks off ends in ERDDAP's error text, and its missing rows must not count as fetched.
        if any("Error {" in row[-1] for row in lines.values()):
            raise InputError(source, "the server broke its answer off with an error")
        whole = {line: row for line, row in lines.items() if len(row) == len(header)}
        damaged = {line: f"the row does not have {len(header)} values" for line in lines.keys() - whole.keys()}
        table = pd.DataFrame(list(whole.values()), index=list(whole), columns=header, dtype="str")
        table["time"] = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
        damaged |= dict.fromkeys(table.index[table["time"].isna()], "its time cannot be read")
        for name in self.numeric:
            numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
            unread = ~np.isfinite(numbers) & ~table[name].isin(("", "NaN"))
            damaged |= dict.fromkeys(table.index[unread], f"its {name} is not a number")
            table[name] = numbers
        note_skipped(source, damaged, len(lines) - len(damaged))
        return table.drop(index=list(damaged), errors="ignore")


def csv_rows(body: bytes) -> list[list[str]]:
    """ERDDAP writes CSV in ISO-8859-1. What is not CSV has no rows."""
    try:
        return list(csv.reader(io.StringIO(body.decode("latin-1"), newline="")))
    except csv.Error:
        return []


def described_dataset(info: bytes, source: str, defaults: Attributes) -> Dataset:
    """From /info/DATASET/index.csv. `defaults` holds attributes for the variables that lack them."""
    # xarray is slow to import.
    from forecasting.sources.buoys.formats.netcdf_variables import SPECTRUM, STANDARD_NAMES, variables_for

    rows = csv_rows(info.rstrip())
    listed: dict[str, dict[str, str]] = defaultdict(dict)
    for kind, name, attribute, data_type, value in (row for row in rows if len(row) == _INFO_COLUMNS):
        if kind == "variable":
            listed[name] |= {**defaults.get(name, {}), "type": data_type}
        elif kind == "attribute":
            listed[name][attribute] = value
    variables = dict(listed)
    if "time" not in variables:
        raise InputError(source, "does not describe an ERDDAP table with a time")
    # What is left might well be read, without its periods or quality flags.
    if len(rows[-1]) < _INFO_COLUMNS:
        raise InputError(source, "the description breaks off")
    by_role = [name for name, own in variables.items() if own.get("cf_role", "").lower() == "timeseries_id"]
    station = next((name for name in (*by_role, "station_id", "station") if name in variables), None)
    numbers = [name for name, own in variables.items() if not is_text(own) and name not in ("time", station)]
    empty = _with_attributes(pd.DataFrame(columns=numbers, dtype=float), variables)
    found = {ours: variables_for(ours, empty, source, DEFAULT_OPTIONS) for ours in STANDARD_NAMES if ours != SPECTRUM}
    if not found["hs"]:
        raise InputError(source, "no variable has the standard name sea_surface_wave_significant_height")
    taken = [str(variable.name) for each in found.values() for variable in each]
    listed_flags = {
        flag for name in taken for flag in re.split(r"[\s,]+", variables[name].get("ancillary_variables", ""))
    }
    of_others = tuple(f"{name}_" for name in numbers if name not in taken)
    flags = [
        name
        for name in numbers
        if name in listed_flags or (_LIKE_A_FLAG.search(name) and not name.startswith(of_others))
    ]
    return Dataset(variables, station, tuple(dict.fromkeys([*taken, *flags])))


def is_text(attributes: Mapping[str, str]) -> bool:
    return attributes.get("type", "String") in ("String", "char")


def _with_attributes(table: pd.DataFrame, variables: Attributes) -> "xr.Dataset":
    import xarray as xr

    def kept(name: str) -> dict[str, str]:
        return {key: value for key, value in variables.get(name, {}).items() if key in _KEPT and value}

    return xr.Dataset({name: ("time", table[name].to_numpy(), kept(name)) for name in table}, attrs=kept(_GLOBAL))

"""Python callers' values, checked and turned into what the library takes."""

import math
import os
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from enum import StrEnum
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import pandas as pd

from forecasting.clock import parse_time
from forecasting.errors import SwellcastError
from forecasting.sources.frames import Source
from forecasting.sources.guidance.grib_cells import Point, parse_point
from forecasting.sources.meters.options import MeterKind, MeterOptions, MeterUnit, Stamp
from forecasting.sources.read_options import DateOrder, DecimalMark, HeightUnit, Period, ReadOptions, parse_flags

Sources: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Iterable[str | os.PathLike[str] | pd.DataFrame]
# Text is ISO 8601. A time without a zone is UTC.
Time = str | date
# A number counts hours, and text is such as `3h` or `60d`.
Duration = int | str | timedelta

_Choice = TypeVar("_Choice", bound=StrEnum)
_CHOICES = {"date_order": DateOrder, "height_unit": HeightUnit, "decimal": DecimalMark, "period": Period}
_METER_CHOICES = {"kind": MeterKind, "unit": MeterUnit, "stamp": Stamp}
_MOST_HOURS = 1_000_000


class Reading(TypedDict, total=False):
    """What settles a table that could be read in two ways."""

    date_order: Literal["dmy", "mdy", "ymd"] | None
    height_unit: Literal["m", "ft", "cm"] | None
    decimal: Literal["point", "comma"] | None
    timezone: str | None
    period: Literal["te", "tp", "apd"] | None
    columns: Mapping[str, str] | None
    good_flags: Iterable[int | str] | str | None
    skip_bad_rows: bool | None


def read_options(reading: Reading) -> ReadOptions:
    if unknown := sorted(set(reading) - set(Reading.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given: dict[str, Any] = {name: value for name, value in reading.items() if value is not None}
    chosen: dict[str, Any] = {name: choice(name, given[name], kind) for name, kind in _CHOICES.items() if name in given}
    if not isinstance(columns := given.get("columns", {}), Mapping):
        raise SwellcastError(f"columns maps our names to the file's, as in {{'hs': 'NAME'}}, not {columns!r}")
    if (flags := given.get("good_flags")) is not None:
        chosen["good_flags"] = parse_flags(flags if isinstance(flags, Iterable) else [flags])
    timezone = str(given["timezone"]) if "timezone" in given else None
    return ReadOptions(
        **chosen, timezone=timezone, columns=dict(columns), skip_bad_rows=bool(given.get("skip_bad_rows"))
    )


class Metering(TypedDict, total=False):
    """What settles a meter's table. `interval` is in minutes, and `column` and `time` name columns."""

    kind: Literal["power", "energy", "register"] | None
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] | None
    stamp: Literal["start", "end"] | None
    interval: int | None
    column: str | None
    time: str | None
    timezone: str | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None


def meter_options(metering: Metering) -> tuple[MeterOptions, ReadOptions]:
    if unknown := sorted(set(metering) - set(Metering.__annotations__)):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    given: dict[str, Any] = {name: value for name, value in metering.items() if value is not None}
    reading = read_options({"date_order": given.pop("date_order", None), "decimal": given.pop("decimal", None)})
    given |= {name: choice(name, given[name], kind) for name, kind in _METER_CHOICES.items() if name in given}
    given |= {name: str(given[name]) for name in ("column", "time", "timezone") if name in given}
    return MeterOptions(**given), reading


def source_list(name: str, sources: Sources) -> list[Source]:
    single = isinstance(sources, str | os.PathLike | pd.DataFrame | pd.Series) or not isinstance(sources, Iterable)
    given: Any = [sources] if single else sources
    found: list[Source] = []
    for source in given:
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise SwellcastError(f"{name} takes paths or data frames, not {type(source).__name__}")
        found.append(source if isinstance(source, pd.DataFrame) else Path(source).expanduser())
    return found


def choice(name: str, value: str, kind: type[_Choice]) -> _Choice:
    try:
        return kind(value)
    except ValueError:
        raise SwellcastError(f"{name} is one of {', '.join(kind)}, not {value!r}") from None


def positive(name: str, value: float | None) -> float | None:
    if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
        raise SwellcastError(f"{name} must be a number above zero, not {value!r}")
    return value


def json_scalar(name: str, value: object) -> int | float | str | None:
    """NumPy's numbers too, as a data frame gives them."""
    if value is None or isinstance(value, str | bool):
        return value
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise SwellcastError(f"{name} must be a finite number, not {value!r}")
    return int(value) if isinstance(value, Integral) else float(value)


def utc_time(value: Time) -> pd.Timestamp:
    return parse_time(str(value))


def point(at: tuple[float, float] | str | None) -> Point | None:
    if at is None:
        return None
    return parse_point(str(at) if isinstance(at, str) or not isinstance(at, Iterable) else ",".join(map(str, at)))


def whole_hours(name: str, value: Duration, least: int, most: int = _MOST_HOURS) -> int:
    try:
        if isinstance(value, str) and not value.strip().isdecimal():
            hours = pd.Timedelta(value.replace("d", "D") if value.endswith("d") else value) / pd.Timedelta(hours=1)
        else:
            hours = value / timedelta(hours=1) if isinstance(value, timedelta) else float(value)
    except (TypeError, ValueError, OverflowError):
        hours = math.nan
    if not (least <= hours <= most and hours == int(hours)):
        bounds = f"from {least} up" if most == _MOST_HOURS else f"from {least} to {most}"
        raise SwellcastError(f"{name} takes whole hours {bounds}, not {value!r}")
    return int(hours)

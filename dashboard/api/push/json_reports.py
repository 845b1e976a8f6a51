"""Reports as JSON, with our column names and units."""

import json
import math
from datetime import datetime
from typing import Any

import pandas as pd

from forecasting.clock import iso, parse_time
from forecasting.errors import InputError, SwellcastError
from forecasting.quantities import REPORT_COLUMNS
from forecasting.sources.buoys.report_frame import report_frame

_FIELDS = ("time", *REPORT_COLUMNS, "source_flag")
_MAX_FLAG_LENGTH = 40


def listed_reports(
    content: bytes, name: str, *, declared: bool, key: str = "reports", fields: tuple[str, ...] = _FIELDS
) -> list[Any] | None:
    """None for what is the file reader's, a provider's JSON too. `declared` is whether it was sent as JSON."""
    if not content[:1000].removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"[", b"{")):
        return None
    try:
        # As floats, an integer of any length is at worst infinite.
        found = json.loads(content, parse_int=float)
    except (ValueError, RecursionError) as error:
        if not declared:
            return None
        cause = getattr(error, "msg", "it is not UTF-8, or is nested too deeply")
        raise InputError(name, f"is not JSON: {cause}", getattr(error, "lineno", None)) from None
    if isinstance(found, list):
        is_ours = not found or any(isinstance(each, dict) and each.keys() & fields for each in found)
        return found if is_ours else None
    if key not in found and "time" not in found and "start" not in found.keys() & fields:
        return None
    if found.keys() != {key} or not isinstance(listed := found[key], list):
        raise InputError(name, f'is neither a list of {key} nor {{"{key}": [...]}} with no other field')
    return listed


def json_reports(listed: list[Any], name: str) -> tuple[pd.DataFrame, list[str]]:
    """The sound reports, and why each of the others is refused. They are counted from 1."""
    sound: dict[pd.Timestamp, tuple[int, dict[str, Any]]] = {}
    refusals: dict[int, str] = {}
    for number, report in enumerate(listed, 1):
        try:
            time = _checked(report)
        except SwellcastError as error:
            refusals[number] = str(error)
            continue
        if time in sound:
            refusals[sound[time][0]] = f"report {number} has the same time, {iso(time)}, and holds"
        sound[time] = number, report
    values = {column: [report.get(column) for _, report in sound.values()] for column in REPORT_COLUMNS}
    flags = [report.get("source_flag") or "" for _, report in sound.values()]
    frame = report_frame(pd.DatetimeIndex(list(sound), tz="UTC"), {**values, "source_flag": flags})
    return frame, [f"{name}, report {number}: {cause}" for number, cause in sorted(refusals.items())]


def _checked(report: Any) -> pd.Timestamp:
    """Gives the report's time."""
    if not isinstance(report, dict):
        raise SwellcastError("it is not an object")
    if unknown := [field for field in report if field not in _FIELDS]:
        raise SwellcastError(f"{unknown[0][:40]!r} is not one of {', '.join(_FIELDS)}")
    if not isinstance(text := report.get("time"), str):
        raise SwellcastError("it needs a time such as 2024-01-31T06:00Z")
    time = parse_time(text := text.strip()[:60])
    if datetime.fromisoformat(text).tzinfo is None:
        raise SwellcastError(f"{text!r} names no zone; end it with Z or an offset")
    given = {column: report[column] for column in REPORT_COLUMNS if report.get(column) is not None}
    for column, value in given.items():
        if not isinstance(value, float) or math.isinf(value):
            raise SwellcastError(f"{column} is neither a finite number nor null")
    if all(map(math.isnan, given.values())):
        raise SwellcastError("it has no value")
    flag = report.get("source_flag")
    if flag is not None and not (isinstance(flag, str) and flag.isprintable() and len(flag) <= _MAX_FLAG_LENGTH):
        raise SwellcastError(f"source_flag is a text of up to {_MAX_FLAG_LENGTH} characters")
    return time

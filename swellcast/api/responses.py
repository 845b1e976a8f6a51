"""The server's answers as typed values. An empty table has the columns and types of a full one."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
import pyarrow.parquet

_UTC = "datetime64[us, UTC]"
SITES = {
    **{"key": "str", "name": "str", "latitude": "float64", "longitude": "float64"},
    **{"ndbc_station": "str", "time_zone": "str", "simulated": "bool", "source": "str", "station": "str"},
    "market": "str",
}
PORTFOLIOS = {"key": "str", "name": "str", "sites": "object", "simulated": "bool", "market": "str"}
MARKETS = {
    **{"key": "str", "name": "str", "period_min": "int64", "time_zone": "str"},
    **{"day_start": "str", "gate": "str", "built_in": "bool"},
}
CHANCES = {
    **{"lead_h": "int64", "valid_time": _UTC, "threshold": "float64", "p_exceed": "float64"},
    **{"target": "str", "variable": "str", "unit": "str", "simulated": "bool"},
    **{"issue_time": _UTC, "revision": "int64", "status": "str", "neighbours": "str", "guidance": "str"},
}
CALM_WINDOWS = {
    **{"lead_h": "int64", "start_utc": _UTC, "end_utc": _UTC, "p_calm": "float64"},
    **{"target": "str", "limit_m": "float64", "hours": "int64", "simulated": "bool"},
    **{"issue_time": _UTC, "revision": "int64", "status": "str", "neighbours": "str", "guidance": "str"},
}
ALERTS = {
    **{"id": "int64", "rule_id": "int64", "target": "str", "variable": "str", "threshold": "float64", "unit": "str"},
    **{"probability": "float64", "horizon_h": "int64", "starts_at": _UTC, "ends_at": _UTC, "peak_at": _UTC},
    **{"chance": "float64", "issue_time": _UTC, "status": "str", "opened_at": _UTC, "closed_at": _UTC},
    **{"ending": "str", "simulated": "bool", "kind": "str", "ramp_h": "Int64", "direction": "str"},
}
PLANS = {
    **{"id": "int64", "site": "str", "start": _UTC, "end": _UTC, "units_out": "Int64", "cap_mw": "float64"},
    **{"note": "str", "entered_at": _UTC, "entered_by": "str", "cancelled_at": _UTC, "cancelled_by": "str"},
}


@dataclass(frozen=True)
class Run:
    """A run of one of the platform's jobs, as it stood when asked for. `state` is a word such as Running.

    >>> run = admin.runs()[0]
    >>> run.job in ("cycle", "backfill", "training", "verification"), str(run.due_at.tz)
    (True, 'UTC')
    """

    id: str
    job: str
    name: str
    state: str
    finished: bool
    succeeded: bool
    message: str | None
    actor: str | None
    parameters: dict[str, Any]
    due_at: pd.Timestamp | None
    started_at: pd.Timestamp | None
    ended_at: pd.Timestamp | None


def run_of(answer: Mapping[str, Any]) -> Run:
    values = {each.name: answer[each.name] for each in fields(Run)}
    times = {name: pd.to_datetime(value, utc=True) for name, value in values.items() if name.endswith("_at")}
    return Run(**values | times)


@dataclass(frozen=True)
class Receipt:
    """What became of a push. Each report is `taken` (new or revised), `unchanged` or `refused`.

    Of the first two kinds, `flagged` failed a check, and are stored but not used. `flags` has the `time` and `flag` of
    up to 100 of them, and `refusals` up to 100 reasons. `columns` tells which of a file's were taken for what.

    >>> reports = pd.DataFrame({"time": ["2024-06-01T12:00Z"], "hs (m)": [31.0]})
    >>> receipt = writer.push("pier", reports)
    >>> receipt.taken, receipt.flagged, receipt.flags["flag"].tolist()
    (1, 1, ['range'])
    """

    site: str
    arrived_at: pd.Timestamp
    taken: int
    unchanged: int
    flagged: int
    refused: int
    flags: pd.DataFrame
    refusals: list[str]
    columns: list[str]
    warnings: list[str]


def receipt_of(answer: Mapping[str, Any]) -> Receipt:
    values = {each.name: answer[each.name] for each in fields(Receipt)}
    values["arrived_at"] = pd.to_datetime(values["arrived_at"], utc=True)
    values["flags"] = typed_frame(values["flags"], {"time": _UTC, "flag": "str"})
    return Receipt(**values)


def typed_frame(rows: Sequence[Mapping[str, Any]], types: Mapping[str, str]) -> pd.DataFrame:
    """Columns that a later server adds are kept as they come."""
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(types))
    times = {name: pd.to_datetime(frame[name], utc=True, format="ISO8601") for name in types if types[name] == _UTC}
    return frame.assign(**times).astype(types)


def targets_frame(rows: Sequence[Mapping[str, Any]], types: Mapping[str, str]) -> pd.DataFrame:
    """Of sites or portfolios. An older server names no market."""
    return typed_frame([{**row, "market": row.get("market")} for row in rows], types)


def alerts_frame(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """An older server has one kind of rule, and does not name it."""
    kinds = {"kind": "above", "ramp_h": None, "direction": None}
    return typed_frame([{**row, **{name: row.get(name, old) for name, old in kinds.items()}} for row in rows], ALERTS)


def chances_frame(answer: Mapping[str, Any], types: Mapping[str, str] = CHANCES) -> pd.DataFrame:
    issue = {name: value for name, value in answer.items() if name not in ("rows", "attribution")}
    issue.setdefault("guidance", None)  # an older server does not say
    frame = typed_frame([row | issue for row in answer["rows"]], types)
    # Where the table of a forecast has it.
    frame.attrs = {"comment": answer["attribution"]} if answer.get("attribution") else {}
    return frame


def forecast_table(content: bytes) -> pd.DataFrame:
    """From Parquet, which unlike JSON names the zone of the local times. `attrs` holds the file's credit."""
    table = pyarrow.parquet.read_table(io.BytesIO(content))
    frame = table.to_pandas().astype({"revision": "Int64"})
    frame.attrs = {name.decode(): text.decode() for name, text in (table.schema.metadata or {}).items()}
    return frame

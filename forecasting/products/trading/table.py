"""The rows of a trader's file, from the issues that cover them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from forecasting.clock import HORIZON_H, LEADS_H
from forecasting.distribution import Distribution, Floats, quantile_name
from forecasting.products.periods import HOURS_AHEAD, Periods
from forecasting.products.power.paths import PowerPaths
from forecasting.products.trading.bids import ImbalanceCosts, bid_columns
from forecasting.products.trading.request import ExportRequest, Quantity
from forecasting.products.trading.reserve import reserve_columns
from forecasting.quantities import UNITS, Variable

NOT_ISSUED = "not_issued"

_POWER_UNITS = {Quantity.POWER: "MW", Quantity.ENERGY: "MWh"}
# By lead and hour ahead: linear between the leads that were forecast.
_TO_HOURS = np.array([np.interp(HOURS_AHEAD, LEADS_H, row) for row in np.eye(len(LEADS_H))])


@dataclass(frozen=True)
class Issue:
    """One revision of one issue, of waves or of power. `farms` gives each site's farm version."""

    time: pd.Timestamp
    revision: int
    published_at: pd.Timestamp
    model_version: str
    status: str
    forecast: Distribution | PowerPaths
    farms: Mapping[str, int] = field(default_factory=dict)
    missing_sites: str = ""
    neighbours: str = ""
    guidance: str = ""

    @property
    def end(self) -> pd.Timestamp:
        return self.time + pd.Timedelta(hours=HORIZON_H)


# Consecutive rows, and the issue they come from, if any covers them.
Span = tuple[Issue | None, Periods]


def trader_table(
    request: ExportRequest, spans: Sequence[Span], zone: str, simulated: bool, known_at: datetime | None
) -> pd.DataFrame:
    """At least one span has an issue."""
    periods = Periods.joined([part for _, part in spans])
    issues = [issue for issue, _ in spans]
    span_of_row = np.repeat(np.arange(len(spans)), [len(part) for _, part in spans])

    def of_issues(name: str, kind: str, absent: Any = None) -> Any:
        return pd.array([getattr(issue, name) if issue else absent for issue in issues], dtype=kind)[span_of_row]

    parts = [_numbers(request, issue, part) if issue else {} for issue, part in spans]
    numbers = {
        name: np.concatenate(
            [part.get(name, np.full(len(rows), np.nan)) for part, (_, rows) in zip(parts, spans, strict=True)]
        ).round(6)
        for name in max(parts, key=len)
    }
    starts, ends, variable, utc = periods.starts, periods.ends, request.variable, "datetime64[us, UTC]"
    columns = {
        "target": request.target.lower(),
        "variable": variable.value,
        "market": str(request.market or ""),
        "delivery_day": periods.day.astype(object),
        "period": periods.number,
        "start_utc": starts,
        "end_utc": ends,
        "start_local": starts.tz_convert(zone),
        "end_local": ends.tz_convert(zone),
        **{name: numbers.pop(name) for name in ("mean", *map(quantile_name, request.levels))},
        "unit": _POWER_UNITS[variable] if variable.of_farms else UNITS[Variable(variable)],
        "interpolated": numbers.pop("interpolated") == 1,
        "issue_time": of_issues("time", utc),
        "lead_h": numbers.pop("lead_h"),
        "revision": of_issues("revision", "Int64"),
        # Rounded up, so that a file as known at the time shown holds this revision.
        "published_at": of_issues("published_at", utc).ceil("s"),
        "known_at": pd.DatetimeIndex([known_at], dtype=utc).ceil("s").repeat(len(periods)),
        "model_version": of_issues("model_version", "str", ""),
        "status": of_issues("status", "str", NOT_ISSUED),
        "missing_sites": of_issues("missing_sites", "str", ""),
        "simulated": simulated,
        "neighbours": of_issues("neighbours", "str", ""),
        **numbers,
        "guidance": of_issues("guidance", "str", ""),
    }
    return pd.DataFrame(columns)


def in_unit(variable: Quantity, means: Floats, periods: Periods) -> Floats:
    return means * periods.length_h if variable == Quantity.ENERGY else means


def _numbers(request: ExportRequest, issue: Issue, periods: Periods) -> dict[str, Floats]:
    decisions: dict[str, Floats] = {}
    if isinstance(issue.forecast, Distribution):
        hourly = np.exp(issue.forecast.log_quantiles).T @ _TO_HOURS
        distribution = Distribution.from_quantiles(periods.means(hourly, issue.time).T)
        mean, quantiles = distribution.mean(), distribution.quantile(request.levels).T
    else:
        paths_mw = periods.means(issue.forecast.hourly(), issue.time)
        paths = in_unit(request.variable, paths_mw, periods)
        mean, quantiles = paths.mean(axis=0), np.quantile(paths, request.levels, axis=0)
        if request.long_cost and request.short_cost:
            decisions |= bid_columns(paths_mw, periods.length_h, ImbalanceCosts(request.long_cost, request.short_cost))
        if request.reliability:
            decisions |= reserve_columns(paths_mw, periods, request.reliability, request.schedule_mw)
    return {
        "mean": mean,
        **dict(zip(map(quantile_name, request.levels), quantiles, strict=True)),
        "interpolated": periods.interpolated(issue.time).astype(np.float64),
        "lead_h": periods.lead_h(issue.time),
        **decisions,
    }

"""The rows of a trader's file, from the issues that cover them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from forecasting.clock import HORIZON_H, LEADS_H
from forecasting.distribution import Distribution, Floats, quantile_name
from forecasting.power_quantiles import PowerQuantiles
from forecasting.products.periods import HOURS_AHEAD, Periods
from forecasting.products.power.paths import PowerPaths
from forecasting.products.trading.bids import ImbalanceCosts, bid_columns
from forecasting.products.trading.columns import Column, Repeated, Times, to_frame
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
    return to_frame(trader_columns(request, spans, zone, simulated, known_at))


def trader_columns(
    request: ExportRequest, spans: Sequence[Span], zone: str, simulated: bool, known_at: datetime | None
) -> dict[str, Column]:
    """At least one span has an issue."""
    periods = Periods.joined([part for _, part in spans])
    issues = [issue for issue, _ in spans]
    span_of_row = np.repeat(np.arange(len(spans)), [len(part) for _, part in spans])

    def of_issues(name: str, kind: str = "str", absent: Any = "") -> Repeated:
        return Repeated([getattr(issue, name) if issue else absent for issue in issues], span_of_row, kind)

    def throughout(value: str | bool) -> Repeated:
        return Repeated([value], np.zeros_like(span_of_row), type(value).__name__)

    def times(of_spans: Iterable[datetime | None]) -> Times:
        # Rounded up, so that a file as known at the time shown holds this revision.
        seconds = [math.ceil(time.timestamp()) if time else None for time in of_spans]
        return Times(np.array(seconds, dtype="datetime64[s]")[span_of_row])

    parts = [_numbers(request, issue, part) if issue else {} for issue, part in spans]
    numbers = {
        name: np.concatenate(
            [part.get(name, np.full(len(rows), np.nan)) for part, (_, rows) in zip(parts, spans, strict=True)]
        ).round(6)
        for name in max(parts, key=len)
    }
    starts, ends = (minutes.astype("datetime64[m]") for minutes in (periods.start_min, periods.end_min))
    variable, (days, day_of_row) = request.variable, np.unique(periods.day, return_inverse=True)
    return {
        "target": throughout(request.target.lower()),
        "variable": throughout(variable.value),
        "market": throughout(str(request.market or "")),
        "delivery_day": Repeated(days.tolist(), day_of_row, "object"),
        "period": periods.number,
        "start_utc": Times(starts),
        "end_utc": Times(ends),
        "start_local": Times(starts, zone),
        "end_local": Times(ends, zone),
        **{name: numbers.pop(name) for name in ("mean", *map(quantile_name, request.levels))},
        "unit": throughout(_POWER_UNITS[variable] if variable.of_farms else UNITS[Variable(variable)]),
        "interpolated": Repeated([False, True], (numbers.pop("interpolated") == 1).astype(np.intp), "bool"),
        "issue_time": times(issue.time if issue else None for issue in issues),
        "lead_h": numbers.pop("lead_h"),
        "revision": of_issues("revision", "Int64", None),
        "published_at": times(issue.published_at if issue else None for issue in issues),
        "known_at": times(known_at for _ in issues),
        "model_version": of_issues("model_version"),
        "status": of_issues("status", absent=NOT_ISSUED),
        "missing_sites": of_issues("missing_sites"),
        "simulated": throughout(simulated),
        "neighbours": of_issues("neighbours"),
        **numbers,
        "guidance": of_issues("guidance"),
    }


def in_unit(variable: Quantity, means: Floats, periods: Periods) -> Floats:
    return means * periods.length_h if variable == Quantity.ENERGY else means


def _numbers(request: ExportRequest, issue: Issue, periods: Periods) -> dict[str, Floats]:
    decisions: dict[str, Floats] = {}
    if isinstance(issue.forecast, Distribution):
        hourly = np.exp(issue.forecast.log_quantiles).T @ _TO_HOURS
        distribution = Distribution.from_quantiles(periods.means(hourly, issue.time).T)
        mean, quantiles = distribution.mean(), distribution.quantile(request.levels).T
    else:
        mw = PowerQuantiles.from_scenarios(periods.means(issue.forecast.hourly(), issue.time))
        mean, quantiles = (
            in_unit(request.variable, each, periods) for each in (mw.mean(), mw.quantile(request.levels).T)
        )
        if request.long_cost and request.short_cost:
            decisions |= bid_columns(mw, periods.length_h, ImbalanceCosts(request.long_cost, request.short_cost))
        if request.reliability:
            decisions |= reserve_columns(mw, periods, request.reliability, request.schedule_mw)
    return {
        "mean": mean,
        **dict(zip(map(quantile_name, request.levels), quantiles, strict=True)),
        "interpolated": periods.interpolated(issue.time).astype(np.float64),
        "lead_h": periods.lead_h(issue.time),
        **decisions,
    }

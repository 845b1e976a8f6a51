"""Which issue each row of a trader's file comes from."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from forecasting.clock import CYCLE_DELAY, CYCLE_H, HORIZON_H, iso, issue_at_or_before
from forecasting.errors import SwellcastError
from forecasting.products.periods import Periods
from forecasting.products.trading.markets import Calendar
from forecasting.products.trading.table import Issue, Span

# The newest revision of the issue at a time, as far as the request may see.
IssueReader = Callable[[pd.Timestamp], Issue | None]

_CYCLE, _HORIZON = timedelta(hours=CYCLE_H), timedelta(hours=HORIZON_H)


class NoForecastError(SwellcastError):
    """The request is sound, but nothing has been published that answers it."""


def horizon_periods(issue: Issue, calendar: Calendar | None, zone: str) -> Periods:
    return _market_horizon(calendar, issue.time) if calendar else Periods.hours_after(issue.time, zone)


# The files of all farms in a market share these.
@lru_cache(maxsize=64)
def _market_horizon(calendar: Calendar, issue_time: pd.Timestamp) -> Periods:
    return calendar.periods_between(issue_time, issue_time + _HORIZON)


def issues_between(first: datetime, last: datetime, read: IssueReader) -> list[Issue]:
    times = pd.date_range(_issue_at_or_after(first), issue_at_or_before(last), freq=_CYCLE)
    issues = [issue for time in times if (issue := read(time))]
    if not issues:
        raise NoForecastError(f"no forecast was issued from {iso(first)} to {iso(last)}")
    return issues


def day_spans(day: date, periods: Periods, newest: Issue, read: IssueReader) -> list[Span]:
    """Each period comes from the newest issue at or before its start: an issue says nothing of its own past."""
    first, last, end = (
        pd.Timestamp(60 * each, unit="s", tz="UTC") for each in (*periods.start_min[[0, -1]], periods.end_min[-1])
    )
    if end > newest.end:
        needed = _issue_at_or_after(end - _HORIZON)
        raise NoForecastError(
            f"{day} is past the horizon: the issue of {iso(newest.time)} reaches to {iso(newest.end)}. "
            f"The first issue to cover the whole day is that of {iso(needed)}, due at {iso(needed + CYCLE_DELAY)}"
        )
    issues: list[Issue | None] = [None]
    source = np.zeros(len(periods), dtype=np.intp)
    time = min(newest.time, issue_at_or_before(last))
    while not source.all() and time + _HORIZON > first:
        covered = (source == 0) & periods.within(time, time + _HORIZON)
        if covered.any() and (issue := newest if time == newest.time else read(time)):
            source[covered] = len(issues)
            issues.append(issue)
        time -= _CYCLE
    if not source.any():
        raise NoForecastError(f"no forecast was issued that covers {day}")
    runs = np.split(np.arange(len(periods)), np.flatnonzero(np.diff(source)) + 1)
    return [(issues[source[run[0]]], periods[run]) for run in runs]


def _issue_at_or_after(time: datetime) -> pd.Timestamp:
    return issue_at_or_before(time + _CYCLE - timedelta(microseconds=1))

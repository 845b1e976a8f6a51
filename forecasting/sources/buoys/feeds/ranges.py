"""Polls and history for the providers that answer for any range of time."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import pandas as pd

from forecasting.clock import iso
from forecasting.errors import FeedError
from forecasting.sources.buoys.feeds.base import BuoyFeed, Poll
from forecasting.sources.buoys.notes import collecting_notes

FIRST_POLL = timedelta(days=45)
OVERLAP = timedelta(hours=3)
DAILY_OVERLAP = timedelta(days=3)
_SAMPLE = timedelta(hours=12)
# A little under a day, so that the same cycle does it each day.
_REVIEW_EVERY = timedelta(hours=23)


class RangeFeed(BuoyFeed):
    @abstractmethod
    def reports(self, id: str, start: datetime, end: datetime) -> pd.DataFrame:
        """The raw reports from `start` to just before `end`."""

    def sample(self, id: str, now: datetime) -> pd.DataFrame:
        return self.reports(id, now - _SAMPLE, now)

    def poll(self, id: str, bookmark: Mapping[str, Any], now: datetime) -> Poll:
        """Goes on from the newest report and not from the last poll, as a buoy that was cut off sends its backlog."""
        try:
            resume, reviewed = (datetime.fromisoformat(bookmark[key]) for key in ("resume", "reviewed"))
        except (KeyError, TypeError, ValueError):
            resume = start = now - FIRST_POLL
            reviewed = now
        else:
            resume, review = min(resume, now), not timedelta(0) <= now - reviewed < _REVIEW_EVERY
            start, reviewed = (resume - DAILY_OVERLAP, now) if review else (resume - OVERLAP, reviewed)
        with collecting_notes() as notes:
            reports = self.reports(id, start, now + timedelta(seconds=1))
        resume = max([resume, now - FIRST_POLL, *reports["time"][reports["hs"].notna()].tail(1)])
        skipped = tuple(notes.warnings) if notes.skipped else ()
        return Poll(reports, {"resume": iso(resume), "reviewed": iso(reviewed)}, skipped)

    def history(
        self, id: str, start: datetime, now: datetime, skip: Collection[str] = ()
    ) -> Iterator[tuple[str, pd.DataFrame | FeedError]]:
        """Past years, then this year's past months. An empty period yields nothing, so a later call asks again."""
        start, now = start.astimezone(UTC), now.astimezone(UTC)
        periods = {str(year): year_span(year) for year in range(start.year, now.year)}
        periods |= {f"{first:%Y-%m}": (first, end) for first, end in month_spans(now.year) if start < end <= now}
        for key, span in periods.items():
            if key in skip:
                continue
            try:
                reports = self.reports(id, *span)
            except FeedError as error:
                yield key, error
            else:
                if len(reports):
                    yield key, reports


def year_span(year: int) -> tuple[datetime, datetime]:
    return datetime(year, 1, 1, tzinfo=UTC), datetime(year + 1, 1, 1, tzinfo=UTC)


def month_spans(year: int) -> list[tuple[datetime, datetime]]:
    firsts = [datetime(year + month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in range(13)]
    return list(pairwise(firsts))

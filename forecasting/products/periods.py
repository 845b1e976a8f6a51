"""Delivery periods, and how hourly means are laid onto them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.clock import HORIZON_H, LEADS_H, to_hour
from forecasting.distribution import Floats

HOURS_AHEAD = np.arange(1, HORIZON_H + 1)


@dataclass(frozen=True)
class Periods:
    """Bounds are in minutes since 1970-01-01T00:00Z. `number` counts from 1 in each `day`."""

    start_min: NDArray[np.int64]
    end_min: NDArray[np.int64]
    day: NDArray[np.datetime64]
    number: NDArray[np.int64]

    @classmethod
    def hours_after(cls, issue_time: datetime, zone: str) -> Self:
        """The hours of the horizon, numbered by lead."""
        ends = (to_hour(issue_time) + HOURS_AHEAD) * 60
        return cls(ends - 60, ends, _days_after(to_hour(issue_time), zone), HOURS_AHEAD)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.start_min)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def starts(self) -> pd.DatetimeIndex:
        return minutes_to_times(self.start_min)

    @property
    def ends(self) -> pd.DatetimeIndex:
        return minutes_to_times(self.end_min)

    @property
    def length_h(self) -> Floats:
        return (self.end_min - self.start_min) / 60

    def within(self, start: datetime, end: datetime) -> NDArray[np.bool_]:
        return (self.start_min * 60 >= start.timestamp()) & (self.end_min * 60 <= end.timestamp())

    def lead_h(self, issue_time: datetime) -> Floats:
        """To each period's end."""
        return self.end_min / 60 - to_hour(issue_time)

    def interpolated(self, issue_time: datetime) -> NDArray[np.bool_]:
        """False only for a period that is exactly an hour that was forecast."""
        return (self.length_h != 1) | ~(self.lead_h(issue_time)[:, None] == LEADS_H).any(axis=1)

    def means(self, hourly: Floats, origin: datetime) -> Floats:
        """Each period's mean, from the means of the hours that follow `origin`, on the last axis.

        Within an hour the value follows a line through the hour's mean, with the gentler of the slopes to its
        neighbours, or none at a peak, a trough or a gap (the minmod limiter). So an hour's periods average to
        that hour, and none leaves the range of the hours around it.
        """
        end = self.lead_h(origin)
        start = end - self.length_h
        if (self.length_h == 1).all() and not (start % 1).any():
            return hourly[..., start.astype(np.intp)]
        # Only the hours that the periods touch, and their neighbours.
        skipped = max(int(start.min(initial=HORIZON_H)) - 1, 0)
        hourly = np.asfortranarray(hourly[..., skipped : int(end.max(initial=0)) + 2])
        start, end = start - skipped, end - skipped
        steps = np.diff(hourly, axis=-1, prepend=np.nan, append=np.nan)
        steps[np.isnan(steps)] = 0
        before, after = steps[..., :-1], steps[..., 1:]
        slopes = np.clip(before, np.minimum(after, 0), np.maximum(after, 0))

        def mean_between(low: Floats, high: Floats) -> Floats:
            middle = (low + high) / 2
            hour = middle.astype(np.intp)
            means = slopes[..., hour]
            means *= middle - hour - 0.5
            means += hourly[..., hour]
            return means

        # In a zone half an hour off UTC, a period lies in two hours.
        turn = np.minimum(np.floor(start) + 1, end)
        if (turn == end).all():
            return mean_between(start, end)
        share = (turn - start) / self.length_h
        rest = mean_between(np.where(turn < end, turn, start), end)
        return share * mean_between(start, turn) + (1 - share) * rest


@lru_cache(maxsize=256)
def _days_after(hour: int, zone: str) -> NDArray[np.datetime64]:
    return minutes_to_times((hour + HOURS_AHEAD - 1) * 60).tz_convert(zone).tz_localize(None).to_numpy("datetime64[D]")


def minutes_to_times(minutes: NDArray[np.int64]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((minutes * 60_000_000).astype("datetime64[us]"), tz="UTC")

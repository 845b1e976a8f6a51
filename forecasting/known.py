"""What was known at a time: the only way models see data, live, in reruns and in backtests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from forecasting.clock import GUIDANCE_DELAY, Hours, to_hour, to_hours, to_time
from forecasting.distribution import Floats
from forecasting.errors import LookAheadError
from forecasting.guidance_runs import GuidanceRuns
from forecasting.quantities import HOURLY_COLUMNS, Variable

# A buoy that reports 3-hourly, or skips an hour or two, still counts as reporting.
FRESH_REPORT_H = 3
# Older than this, the last report says no more than the season does.
USEFUL_REPORT_H = 72


class Status(StrEnum):
    """How good a forecast's inputs were."""

    OK = "ok"
    NO_BUOY = "no_buoy"
    NO_GUIDANCE = "no_guidance"
    CLIMATOLOGY = "climatology"


@dataclass(frozen=True)
class InputState:
    status: Status
    last_report: pd.Timestamp | None
    guidance_run: pd.Timestamp | None
    # The keys of the sites that stood in for a silent buoy.
    neighbours: tuple[str, ...] = ()


@dataclass(frozen=True)
class Known:
    """Hourly values and wave-model runs of some sites, up to `hour`.

    Every read names the time it is made from, gives only what was known then, and is refused past
    `hour`. Results have the site on their first axis, and NaN where nothing was known.
    """

    sites: tuple[str, ...]
    first_hour: int
    hour: int
    _values: Mapping[str, Floats]
    _runs: GuidanceRuns

    @classmethod
    def from_frames(
        cls,
        sites: Sequence[str],
        hourly: pd.DataFrame,
        guidance: pd.DataFrame | None,
        time: datetime,
        guidance_delay: timedelta = GUIDANCE_DELAY,
    ) -> Self:
        """From long tables, dropping whatever lies after `time`.

        `hourly` has `site`, `time` and any of HOURLY_COLUMNS. `guidance` has `site`, `run_time`,
        `valid_time`, `hs` and perhaps `te`; a run is known `guidance_delay` after its start.
        """
        hour = to_hour(time)
        site_index = pd.Index(sites)
        rows, hours = site_index.get_indexer(pd.Index(hourly["site"])), to_hours(hourly["time"])
        keep = (hours <= hour) & (rows >= 0)
        first_hour = int(hours[keep].min(initial=hour))
        values = {}
        for name in HOURLY_COLUMNS:
            values[name] = np.full((len(sites), hour - first_hour + 1), np.nan)
            if name in hourly:
                values[name][rows[keep], hours[keep] - first_hour] = hourly[name].to_numpy(np.float64)[keep]
        for name in Variable:
            values[name][~(values[name] > 0)] = np.nan
        runs = GuidanceRuns.from_frame(site_index, guidance, hour, guidance_delay)
        return cls(tuple(sites), first_hour, hour, values, runs)

    def at(self, hour: int) -> Self:
        """The view from an earlier hour."""
        self._refuse_future(hour)
        return replace(self, hour=int(hour))

    def select(self, rows: Sequence[int]) -> Self:
        """The view of some of the sites."""
        values = {name: table[list(rows)] for name, table in self._values.items()}
        sites = tuple(self.sites[row] for row in rows)
        return replace(self, sites=sites, _values=values, _runs=self._runs.select(rows))

    def with_values(self, name: str, hours: Hours, values: Floats) -> Self:
        """A view in which every site has these values at `hours`, as far as its record reaches."""
        table, inside = self._values[name].copy(), (hours >= self.first_hour) & (hours <= self.hour)
        table[:, hours[inside] - self.first_hour] = values[inside]
        return replace(self, _values={**self._values, name: table})

    def without_guidance(self) -> Self:
        return replace(self, _runs=GuidanceRuns.from_frame(pd.Index(self.sites), None, self.hour, GUIDANCE_DELAY))

    def observed(self, name: str, hours: ArrayLike) -> Floats:
        """The mean of the reports in each hour ending at `hours`."""
        hours = np.asarray(hours)
        self._refuse_future(hours)
        column = hours - self.first_hour
        return np.where(column >= 0, self._values[name][:, np.maximum(column, 0)], np.nan)

    def history(self, name: str) -> Floats:
        return self.observed(name, np.arange(self.first_hour, self.hour + 1))

    def guidance(self, name: str, issues: ArrayLike, leads: ArrayLike) -> Floats:
        """The wave model's `hs` or `te` at issue + lead, from the newest run known at the issue."""
        self._refuse_future(issues)
        return self._runs.values_at(name, np.asarray(issues), np.asarray(leads))

    def guidance_age_h(self, issues: ArrayLike) -> Floats:
        """Hours from the start of the newest usable run to each issue."""
        self._refuse_future(issues)
        return self._runs.age_h(np.asarray(issues))

    def inputs(self, variable: Variable) -> list[InputState]:
        """For each site, the state of the inputs to a forecast issued now."""
        ages: Hours = np.arange(USEFUL_REPORT_H + 1)
        reported: NDArray[np.bool_] = np.isfinite(self.observed(variable, self.hour - ages))
        guided = np.isfinite(self.guidance(variable.guided_by, self.hour, 1))
        states = []
        for seen, has_run, run_age in zip(reported, guided, self.guidance_age_h(self.hour), strict=True):
            age = int(seen.argmax()) if seen.any() else None
            if age is not None and age <= FRESH_REPORT_H:
                status = Status.OK if has_run else Status.NO_GUIDANCE
            else:
                status = Status.NO_BUOY if has_run else Status.CLIMATOLOGY
            last_report = None if age is None else to_time(self.hour - age)
            states.append(InputState(status, last_report, to_time(self.hour - int(run_age)) if has_run else None))
        return states

    def _refuse_future(self, hours: ArrayLike) -> None:
        latest = int(np.max(hours, initial=self.hour))
        if latest > self.hour:
            raise LookAheadError(f"asked about {to_time(latest)} from a view that ends at {to_time(self.hour)}")

"""What was known at a time: the only way models see data, live, in reruns and in backtests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from forecasting.clock import GUIDANCE_DELAY, LEADS_H, Hours, to_hour, to_hours, to_time
from forecasting.distribution import Floats
from forecasting.errors import LookAheadError
from forecasting.guidance.runs import MAX_RUN_AGE_H, OLDEST_RUN_H, GuidanceRuns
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
    # Each wave model that was used, with the start of its newest run. Unlike `guidance_run`, it may be days old.
    sources: tuple[tuple[str, pd.Timestamp], ...] = ()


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
    _runs: Mapping[str, GuidanceRuns]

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
        `valid_time`, and any of `source` and GUIDANCE_FIELDS; a run is known `guidance_delay` after its start.
        Runs that fail their checks are left out, and listed by `rejected_runs`.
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

        def heights(site: int, at: Hours) -> Floats:
            return np.where(at >= first_hour, values["hs"][site, np.maximum(at - first_hour, 0)], np.nan)

        runs = GuidanceRuns.by_source(site_index, guidance, hour, guidance_delay, heights)
        return cls(tuple(sites), first_hour, hour, values, runs)

    def at(self, hour: int) -> Self:
        """The view from an earlier hour."""
        self._refuse_future(hour)
        return replace(self, hour=int(hour))

    def since(self, hour: int) -> Self:
        """The view without the reports before an hour."""
        start = min(max(hour, self.first_hour), self.hour) - self.first_hour
        values = {name: table[:, start:] for name, table in self._values.items()}
        return replace(self, first_hour=self.first_hour + start, _values=values)

    def select(self, rows: Sequence[int]) -> Self:
        """The view of some of the sites."""
        values = {name: table[list(rows)] for name, table in self._values.items()}
        sites = tuple(self.sites[row] for row in rows)
        runs = {source: each.select(rows) for source, each in self._runs.items()}
        return replace(self, sites=sites, _values=values, _runs=runs)

    def with_values(self, name: str, hours: Hours, values: Floats) -> Self:
        """A view in which every site has these values at `hours`, as far as its record reaches."""
        table, inside = self._values[name].copy(), (hours >= self.first_hour) & (hours <= self.hour)
        table[:, hours[inside] - self.first_hour] = values[inside]
        return replace(self, _values={**self._values, name: table})

    def without_guidance(self) -> Self:
        return replace(self, _runs={})

    def observed(self, name: str, hours: ArrayLike) -> Floats:
        """The mean of the reports in each hour ending at `hours`."""
        hours = np.asarray(hours)
        self._refuse_future(hours)
        column = hours - self.first_hour
        return np.where(column >= 0, self._values[name][:, np.maximum(column, 0)], np.nan)

    def history(self, name: str) -> Floats:
        return self.observed(name, np.arange(self.first_hour, self.hour + 1))

    @property
    def sources(self) -> tuple[str, ...]:
        """The wave models of which some site has had a run, the main one first."""
        return tuple(name for name, runs in self._runs.items() if runs.has_run_by(self.hour))

    def guidance(self, name: str, issues: ArrayLike, leads: ArrayLike) -> Floats:
        """A field at issue + lead as one wave model gives it: the first of `sources` with a current run that does."""
        self._refuse_future(issues)
        found = np.full((len(self.sites), *np.broadcast_shapes(np.shape(issues), np.shape(leads))), np.nan)
        for runs in self._runs.values():
            found = np.where(np.isnan(found), runs.values_at(name, np.asarray(issues), np.asarray(leads)), found)
        return found

    def guidance_from(self, source: str, issues: Hours, leads: Hours) -> dict[str, Floats]:
        """The tables of `GuidanceRuns` by issue and lead, from a source's newest run at each issue, however old."""
        self._refuse_future(issues)
        return self._runs[source].all_at(issues, leads) if source in self._runs else {}

    def guidance_steps(self, source: str, name: str, since: Hours, until: Hours) -> Floats:
        """In logs, the steps in the level of a source's `hs` or `te` that its runs showed between two hours."""
        self._refuse_future(np.maximum(since, until))
        if source not in self._runs:
            return np.zeros((len(self.sites), len(since)))
        return self._runs[source].level_at(name, until) - self._runs[source].level_at(name, since)

    def has_run(self, variable: Variable, issues: Hours) -> NDArray[np.bool_]:
        """Whether any source's run, however old, guides the first lead of each issue."""
        self._refuse_future(issues)
        found = np.zeros((len(self.sites), len(issues)), dtype=bool)
        for runs in self._runs.values():
            found |= np.isfinite(runs.values_at(variable.guided_by_run, issues, LEADS_H[:1], OLDEST_RUN_H))
        return found

    def guidance_age_h(self, issues: ArrayLike) -> Floats:
        """Hours from the start of the newest run of any source to each issue, up to MAX_RUN_AGE_H."""
        self._refuse_future(issues)
        ages = [runs.age_h(np.asarray(issues)) for runs in self._runs.values()]
        return np.asarray(np.fmin.reduce([np.full((len(self.sites), *np.shape(issues)), np.nan), *ages]))

    def rejected_runs(self) -> pd.DataFrame:
        """`site`, `source`, `run_time` and `reason` of the runs that failed their checks."""
        rows = [
            (site, source, to_time(run_hour), reason)
            for source, runs in self._runs.items()
            for site, rejected in zip(self.sites, runs.rejected, strict=True)
            for run_hour, reason in rejected.items()
            if run_hour + runs.delay_h <= self.hour
        ]
        return pd.DataFrame(rows, columns=["site", "source", "run_time", "reason"])

    def inputs(self, variable: Variable) -> list[InputState]:
        """For each site, the state of the inputs to a forecast issued now."""
        ages: Hours = np.arange(USEFUL_REPORT_H + 1)
        reported: NDArray[np.bool_] = np.isfinite(self.observed(variable, self.hour - ages))
        origin = variable.guided_by_run
        run_hours = {
            source: np.fmax.reduce(runs.values_at(origin, np.array(self.hour), LEADS_H, OLDEST_RUN_H), axis=-1)
            for source, runs in self._runs.items()
        }
        states = []
        for row, seen in enumerate(reported):
            used = {source: int(hours[row]) for source, hours in run_hours.items() if np.isfinite(hours[row])}
            newest = max((run for run in used.values() if self.hour - run <= MAX_RUN_AGE_H), default=None)
            age = int(seen.argmax()) if seen.any() else None
            if age is not None and age <= FRESH_REPORT_H:
                status = Status.NO_GUIDANCE if newest is None else Status.OK
            else:
                status = Status.CLIMATOLOGY if newest is None else Status.NO_BUOY
            last_report = None if age is None else to_time(self.hour - age)
            sources = tuple((source, to_time(run)) for source, run in used.items())
            states.append(InputState(status, last_report, None if newest is None else to_time(newest), (), sources))
        return states

    def _refuse_future(self, hours: ArrayLike) -> None:
        latest = int(np.max(hours, initial=self.hour))
        if latest > self.hour:
            raise LookAheadError(f"asked about {to_time(latest)} from a view that ends at {to_time(self.hour)}")

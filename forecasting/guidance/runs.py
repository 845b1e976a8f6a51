"""One wave model's accepted runs, looked up by the time they became known."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Self

import numpy as np
import pandas as pd

from forecasting.clock import Hours, to_hours
from forecasting.distribution import Floats
from forecasting.guidance.checks import Verdicts, check_runs
from forecasting.guidance.grid import FIRST_STEP_H, LAST_STEP_H, RunGrid
from forecasting.quantities import MAIN_SOURCE

# Daily runs with one missed still count as current.
MAX_RUN_AGE_H = 56
# An older run is still worth more than none, for as far as it reaches.
OLDEST_RUN_H = 144


@dataclass(frozen=True)
class GuidanceRuns:
    """The tables of a `RunGrid`. Where a run has no value or was rejected, they hold that of the run before it.

    `hs_run` and `period_run` hold the hour of the run that each height and period comes from.
    `level_steps` is that of `Verdicts`, and `rejected` is by site: each run's hour and the reason.
    """

    run_hours: Hours
    delay_h: int
    values: Mapping[str, Floats]
    newest_run_hour: Floats
    step_h: int = 1
    level_steps: Mapping[str, Floats] = field(default_factory=dict)
    rejected: Sequence[Mapping[int, str]] = ()

    @classmethod
    def from_frame(cls, sites: pd.Index, frame: pd.DataFrame | None, hour: int, delay: timedelta) -> Self:
        """Of a frame's main source, checked without a buoy."""
        by_source = cls.by_source(sites, frame, hour, delay, lambda site, hours: np.full(len(hours), np.nan))
        return next(iter(by_source.values()), None) or cls.empty(len(sites))

    @classmethod
    def by_source(
        cls,
        sites: pd.Index,
        frame: pd.DataFrame | None,
        hour: int,
        delay: timedelta,
        buoy: Callable[[int, Hours], Floats],
    ) -> dict[str, Self]:
        """The runs known by `hour`, MAIN_SOURCE first. A frame that names no source is of that one."""
        if frame is None or frame.empty:
            return {}
        delay_h = math.ceil(delay / timedelta(hours=1))
        rows, runs = sites.get_indexer(pd.Index(frame["site"])), to_hours(frame["run_time"])
        steps = to_hours(frame["valid_time"]) - runs
        keep = (rows >= 0) & (runs + delay_h <= hour) & (steps >= 0) & (steps <= LAST_STEP_H)
        codes, names = pd.factorize(frame["source"]) if "source" in frame else (0, [MAIN_SOURCE])
        grids = {}
        for code, name in sorted(enumerate(names), key=lambda each: (each[1] != MAIN_SOURCE, each[1])):
            if (own := keep & (codes == code)).any():
                fields = frame if own.all() else frame[own]
                grids[name] = RunGrid.from_rows(len(sites), rows[own], runs[own], steps[own], fields)
        verdicts = check_runs(grids, buoy, delay_h)
        return {name: cls._accepted(grid, verdicts[name], delay_h) for name, grid in grids.items()}

    @classmethod
    def empty(cls, sites: int) -> Self:
        nothing = np.array([], dtype=np.int64)
        return cls._accepted(RunGrid.from_rows(sites, nothing, nothing, nothing, pd.DataFrame()), Verdicts({}, {}), 0)

    @classmethod
    def _accepted(cls, grid: RunGrid, verdicts: Verdicts, delay_h: int) -> Self:
        tables, hours = dict(grid.tables), grid.run_hours
        rejected: list[dict[int, str]] = [{} for _ in tables["hs"]]
        for (site, run), reason in sorted(verdicts.rejected.items()):
            rejected[site][int(hours[run])] = reason
            for table in tables.values():
                table[site, run] = np.nan
        tables["hs_run"] = np.where(np.isfinite(tables["hs"]), hours[:, None], np.nan)
        if periods := [np.isfinite(tables[name]) for name in ("te", "tp") if name in tables]:
            tables["period_run"] = np.where(np.any(periods, axis=0), hours[:, None], np.nan)
        newest = np.fmax.accumulate(np.fmax.reduce(tables["hs_run"], axis=-1), axis=1)
        stacked = np.stack(list(tables.values()))
        for run in range(2, len(hours)):
            own = stacked[:, :, run]
            np.copyto(own, grid.moved(stacked[:, :, run - 1], run - 1, run), where=np.isnan(own))
        values = dict(zip(tables, stacked, strict=True))
        return cls(hours, delay_h, values, newest, grid.step_h, verdicts.level_steps, rejected)

    def select(self, rows: Sequence[int]) -> Self:
        def chosen(tables: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: table[list(rows)] for name, table in tables.items()}

        return replace(
            self,
            values=chosen(self.values),
            newest_run_hour=self.newest_run_hour[list(rows)],
            level_steps=chosen(self.level_steps),
            rejected=[self.rejected[row] for row in rows if self.rejected],
        )

    def has_run_by(self, hour: int) -> bool:
        return bool(np.isfinite(self.newest_run_hour[:, self._run_known_at(np.array(hour))]).any())

    def level_at(self, name: str, issues: Hours) -> Floats:
        """The sum of the level steps of the runs known at each issue."""
        steps = self.level_steps.get(name, np.zeros(self.newest_run_hour.shape))
        return steps.cumsum(axis=1)[:, self._run_known_at(issues)]

    def all_at(self, issues: Hours, leads: Hours) -> dict[str, Floats]:
        return {name: self.values_at(name, issues[:, None], leads, OLDEST_RUN_H) for name in self.values}

    def age_h(self, issues: Hours) -> Floats:
        age = issues - self.newest_run_hour[:, self._run_known_at(issues)]
        return np.where(age <= MAX_RUN_AGE_H, age, np.nan)

    def values_at(self, name: str, issues: Hours, leads: Hours, most_age_h: int = MAX_RUN_AGE_H) -> Floats:
        issues, leads = np.broadcast_arrays(issues, leads)
        if name not in self.values:
            return np.full((len(self.newest_run_hour), *issues.shape), np.nan)
        run = self._run_known_at(issues)
        step = issues + leads - self.run_hours[run]
        usable = (step >= FIRST_STEP_H) & (step <= LAST_STEP_H) & (issues - self.newest_run_hour[:, run] <= most_age_h)
        low, high, share = self._around(name, slice(None), run, step)
        if share.any():
            # Between the last step of one run and a step that an older run filled in, the older one speaks.
            origin = "period_run" if name in ("te", "tp", "period_run") else "hs_run"
            below, above, _ = self._around(origin, slice(None), run, step)
            edge = np.nonzero(np.abs(below - above) > 0)
            older = np.searchsorted(self.run_hours, np.minimum(below, above)[edge])
            valid = np.broadcast_to(issues + leads, low.shape)[edge]
            low[edge], high[edge], _ = self._around(name, edge[0], older, valid - self.run_hours[older])
            low = np.minimum(low, high) if name == origin else low + share * (high - low)
        return np.where(usable, low, np.nan)

    def _around(self, name: str, site: slice | Hours, run: Hours, step: Hours) -> tuple[Floats, Floats, Floats]:
        """The values at the table's steps either side of `step`, and how far along it lies."""
        below, beyond = np.divmod(np.clip(step, FIRST_STEP_H, LAST_STEP_H) - FIRST_STEP_H, self.step_h)
        low = self.values[name][site, run, below]
        return low, self.values[name][site, run, below + (beyond > 0)] if beyond.any() else low, beyond / self.step_h

    def _run_known_at(self, issues: Hours) -> Hours:
        return np.asarray(np.searchsorted(self.run_hours + self.delay_h, issues, side="right") - 1)

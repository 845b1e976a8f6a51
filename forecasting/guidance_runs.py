"""Wave-model runs on an hourly grid, looked up by the time they became known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Self

import numpy as np
import pandas as pd

from forecasting.clock import Hours, to_hours
from forecasting.distribution import Floats

# Daily runs with one missed are still in use; an older run would be trusted more than it deserves.
MAX_RUN_AGE_H = 56
_STEPS_H = np.arange(-24, 193)
# Wider holes are left open: they are a half-uploaded run, not its time step.
_MAX_STEP_GAP_H = 12
_NAMES = ("hs", "te")


@dataclass(frozen=True)
class GuidanceRuns:
    """Tables by site, run and step. Where a run has no value, it holds that of the run before it.

    Run 0 is an empty one from long ago, so that every look-up finds a run.
    """

    run_hours: Hours
    delay_h: int
    values: Mapping[str, Floats]
    newest_run_hour: Floats

    @classmethod
    def from_frame(cls, sites: pd.Index, frame: pd.DataFrame | None, hour: int, delay: timedelta) -> Self:
        delay_h = math.ceil(delay / timedelta(hours=1))
        run_hours = np.array([np.iinfo(np.int32).min], dtype=np.int64)
        values = {name: np.full((len(sites), 1, len(_STEPS_H)), np.nan) for name in _NAMES}
        if frame is not None and len(frame):
            rows, runs = sites.get_indexer(pd.Index(frame["site"])), to_hours(frame["run_time"])
            steps = to_hours(frame["valid_time"]) - runs
            keep = (rows >= 0) & (runs + delay_h <= hour) & (steps >= 0) & (steps <= _STEPS_H[-1])
            run_hours = np.union1d(run_hours, runs[keep])
            cells = rows[keep], np.searchsorted(run_hours, runs[keep]), steps[keep] - _STEPS_H[0]
            for name in _NAMES:
                table = np.full((len(sites), len(run_hours), len(_STEPS_H)), np.nan)
                if name in frame:
                    given = frame[name].to_numpy(np.float64)[keep]
                    table[cells] = np.where(given > 0, given, np.nan)
                values[name] = _interpolate_steps(table)
        own_run = np.where(np.isfinite(values["hs"]).any(axis=-1), run_hours, np.nan)
        values = {name: _fill_from_earlier_runs(table, run_hours) for name, table in values.items()}
        return cls(run_hours, delay_h, values, np.fmax.accumulate(own_run, axis=1))

    def select(self, rows: Sequence[int]) -> Self:
        values = {name: table[list(rows)] for name, table in self.values.items()}
        return replace(self, values=values, newest_run_hour=self.newest_run_hour[list(rows)])

    def age_h(self, issues: Hours) -> Floats:
        age = issues - self.newest_run_hour[:, self._run_known_at(issues)]
        return np.where(age <= MAX_RUN_AGE_H, age, np.nan)

    def values_at(self, name: str, issues: Hours, leads: Hours) -> Floats:
        issues, leads = np.broadcast_arrays(issues, leads)
        run = self._run_known_at(issues)
        step = issues + leads - self.run_hours[run] - _STEPS_H[0]
        usable = (step >= 0) & (step < len(_STEPS_H)) & (issues - self.newest_run_hour[:, run] <= MAX_RUN_AGE_H)
        return np.where(usable, self.values[name][:, run, np.clip(step, 0, len(_STEPS_H) - 1)], np.nan)

    def _run_known_at(self, issues: Hours) -> Hours:
        return np.asarray(np.searchsorted(self.run_hours + self.delay_h, issues, side="right") - 1)


def _interpolate_steps(table: Floats) -> Floats:
    size = table.shape[-1]
    position, given = np.arange(size, dtype=np.int16), np.isfinite(table)
    before = np.maximum.accumulate(np.where(given, position, 0), axis=-1)
    after = np.minimum.accumulate(np.where(given, position, size - 1)[..., ::-1], axis=-1)[..., ::-1]
    low, high = np.take_along_axis(table, before, -1), np.take_along_axis(table, after, -1)
    gap = after - before
    return np.where(gap <= _MAX_STEP_GAP_H, low + (high - low) * (position - before) / np.maximum(gap, 1), np.nan)


def _fill_from_earlier_runs(table: Floats, run_hours: Hours) -> Floats:
    for run in range(2, len(run_hours)):
        shift = int(run_hours[run] - run_hours[run - 1])
        if shift < table.shape[-1]:
            overlap = table[:, run, :-shift]
            np.copyto(overlap, table[:, run - 1, shift:], where=np.isnan(overlap))
    return table

"""Energy, ramps and shut-downs in a window: the hours after `start_h`, up to `end_h`, counted from the issue."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from forecasting.clock import HORIZON_H, iso, to_hour, to_time
from forecasting.distribution import Floats, quantile_name
from forecasting.errors import SwellcastError
from forecasting.products.power.paths import PowerPaths

RAMP_SHARE = 0.3
RAMP_H = 3


def energy_mwh(paths: PowerPaths, start_h: int = 0, end_h: int = 24) -> Floats:
    """By scenario."""
    return np.asarray(paths.hourly()[:, _window(start_h, end_h)].sum(axis=1))


def ramp_chance(paths: PowerPaths, start_h: int = 0, end_h: int = 24) -> float:
    """That output rises or falls by RAMP_SHARE of capacity between two hours at most RAMP_H apart."""
    mw = paths.hourly()[:, _window(start_h, end_h)]
    ramps = np.zeros(len(mw), dtype=bool)
    for gap in range(1, RAMP_H + 1):
        ramps |= (np.abs(mw[:, gap:] - mw[:, :-gap]) >= RAMP_SHARE * paths.capacity_mw).any(axis=1)
    return float(ramps.mean())


def shut_down_chance(paths: PowerPaths, start_h: int = 0, end_h: int = 24) -> float:
    return float(paths.hourly_shut_down[:, _window(start_h, end_h)].any(axis=1).mean())


def window_hours(issue_time: datetime, start: datetime, end: datetime) -> tuple[int, int]:
    """A span of time as a window of this issue."""
    for time in (start, end):
        if time != to_time(to_hour(time)):
            raise SwellcastError(f"a window starts and ends on whole hours of UTC, and {iso(time)} is not one")
    issue = to_hour(issue_time)
    if not issue <= to_hour(start) < to_hour(end) <= issue + HORIZON_H:
        horizon = f"{iso(issue_time)} to {iso(to_time(issue + HORIZON_H))}"
        raise SwellcastError(f"{iso(start)} to {iso(end)} is no span within the forecast's horizon, {horizon}")
    return to_hour(start) - issue, to_hour(end) - issue


def window_table(
    paths: PowerPaths, issue_time: datetime, windows: Sequence[tuple[int, int]], levels: Sequence[float]
) -> pd.DataFrame:
    """A row for each window: its bounds, the mean and quantiles of its energy, and both chances."""
    rows = []
    for window in windows:
        energy, (start, end) = energy_mwh(paths, *window), (to_time(to_hour(issue_time) + hours) for hours in window)
        quantiles = dict(zip(map(quantile_name, levels), np.quantile(energy, levels), strict=True))
        chances = {"p_ramp": ramp_chance(paths, *window), "p_shut_down": shut_down_chance(paths, *window)}
        rows.append({"start_utc": start, "end_utc": end, "mean": energy.mean(), **quantiles, "unit": "MWh", **chances})
    return pd.DataFrame(rows)


def _window(start_h: int, end_h: int) -> slice:
    if not 0 <= start_h < end_h <= HORIZON_H:
        raise SwellcastError(f"a window lies between 0 and {HORIZON_H} h ahead, and {start_h} to {end_h} h does not")
    return slice(start_h, end_h)

"""The reserve that covers a farm's departures from its schedule."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from forecasting.clock import iso
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.power_quantiles import PowerQuantiles
from forecasting.products.periods import Periods

# MW throughout, MW by the start of each period, or None for the median.
Schedule = float | Mapping[datetime, float] | None


def reserve_columns(
    paths_mw: Floats | PowerQuantiles, periods: Periods, reliability: float, schedule: Schedule
) -> dict[str, Floats]:
    """Upward reserve covers a shortfall with chance `reliability` in each period; downward, a surplus."""
    low, median, high = PowerQuantiles.from_scenarios(paths_mw).quantile([1 - reliability, 0.5, reliability]).T
    schedule_mw = median if schedule is None else _scheduled_mw(schedule, periods)
    return {
        "reliability": np.full(len(periods), reliability),
        "schedule_mw": schedule_mw,
        "reserve_up_mw": np.maximum(schedule_mw - low, 0),
        "reserve_down_mw": np.maximum(high - schedule_mw, 0),
    }


def _scheduled_mw(schedule: float | Mapping[datetime, float], periods: Periods) -> Floats:
    if not isinstance(schedule, Mapping):
        return np.full(len(periods), schedule)
    by_minute = {start.timestamp() / 60: mw for start, mw in schedule.items()}
    minutes = np.array(list(by_minute))
    inside = (minutes[:, None] > periods.start_min) & (minutes[:, None] < periods.end_min)
    if inside.any():
        start = periods.starts[inside.any(axis=0)][0]
        raise SwellcastError(f"the schedule changes within the period that starts at {iso(start)}")
    values = np.array([by_minute.get(minute, np.nan) for minute in periods.start_min.tolist()])
    if np.isnan(values).any():
        start = periods.starts[np.isnan(values)][0]
        raise SwellcastError(f"the schedule has no row for the period that starts at {iso(start)}")
    return values

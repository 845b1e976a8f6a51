"""A meter on a simulated farm that falls well short of its maker's matrix."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from forecasting.clock import to_hour, to_times
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import Farm
from forecasting.simulation.noise import Noise
from forecasting.simulation.sea import SimulatedSea

_INTERVAL = timedelta(minutes=30)
_SHARE_OF_MATRIX = 0.65
_SATURATION = 0.6
_SCATTER, _SCATTER_MEMORY_H = 0.08, 2
# The plant stands still while a slow standard normal series is above this, which is 4 % of the time.
_STILL_ABOVE, _STILL_MEMORY_H = 1.75, 3
_HALF_HOUR_SWING = 0.05


def meter_readings(
    sea: SimulatedSea, station: str, farm: Farm, start: datetime, end: datetime, plans: Sequence[Plan] = ()
) -> pd.DataFrame:
    """The half hours from the hour of `start` that have ended by `end`. Each depends on its time alone."""
    hours = np.arange(to_hour(start), max(to_hour(start), to_hour(end)) + 1) + 1
    noise, name, shifted = Noise(sea.seed), f"{station.upper()}/meter", hours - sea.shift_h
    matrix = farm.power_mw(*sea.true_waves(station, hours))
    mw = np.minimum(_SHARE_OF_MATRIX * matrix, _SATURATION * farm.capacity_mw)
    mw *= np.exp(_SCATTER * noise.smooth(f"{name}/scatter", shifted, _SCATTER_MEMORY_H))
    mw *= noise.smooth(f"{name}/still", shifted, _STILL_MEMORY_H) <= _STILL_ABOVE
    swing = _HALF_HOUR_SWING * (2 * noise.uniform(f"{name}/swing", shifted) - 1)
    halves = farm.under(plans, mw * (1 + np.outer([1, -1], swing)), hours).T.ravel()
    starts = pd.date_range(to_times(hours - 1)[0], periods=len(halves), freq=_INTERVAL, unit="us")
    readings = pd.DataFrame({"start": starts, "end": starts + _INTERVAL, "mw": halves.round(3), "flag": ""})
    return readings[readings["end"] <= end]

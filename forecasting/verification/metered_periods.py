"""The mean output of delivery periods, from a meter's own intervals."""

import numpy as np
import pandas as pd

from forecasting.distribution import Floats
from forecasting.sources.meters.hourly import MIN_COVER

# As for a meter's hours.


def period_means(readings: pd.DataFrame, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> Floats:
    """NaN unless good readings cover a period as well as they must an hour. A reading holds all through its interval.

    The readings are in order of time, and the good ones do not overlap.
    """
    good = readings[(readings["flag"] == "") & readings["mw"].notna()]
    if good.empty:
        return np.full(len(starts), np.nan)
    start, end, low, high = (
        times.to_numpy("datetime64[s]").view(np.int64) for times in (good["start"], good["end"], starts, ends)
    )
    bounds = np.column_stack([start, end]).ravel()

    def within_periods(amounts: Floats) -> Floats:
        running = np.append(0, np.cumsum(amounts)).repeat(2)[1:-1]
        return np.asarray(np.interp(high, bounds, running) - np.interp(low, bounds, running))

    seconds = within_periods((end - start).astype(np.float64))
    covered = np.where(seconds >= MIN_COVER * (high - low), seconds, np.nan)
    return np.asarray(np.maximum(within_periods(good["mw"].to_numpy(float) * (end - start)) / covered, 0))

"""The mean output of each hour, as models and verification see it."""

import numpy as np
import pandas as pd

from forecasting.clock import CYCLE_DELAY

_HOUR_S = 3600
MIN_COVER = 0.75


def hourly_output(readings: pd.DataFrame) -> pd.DataFrame:
    """`time, mw`: the mean of the hour that ends at `time`, if good readings cover three quarters of it.

    A reading that runs past the hour counts for its part, unless it ends after that hour's cycle has started.
    """
    good = readings[(readings["flag"] == "") & readings["mw"].notna()]
    start, end = (good[name].to_numpy("datetime64[s]").view(np.int64)[:, None] for name in ("start", "end"))
    # A late poll of a register can touch three hours.
    hour_ends = (start // _HOUR_S + np.arange(1, 4)) * _HOUR_S
    seconds = np.minimum(end, hour_ends) - np.maximum(start, hour_ends - _HOUR_S)
    counts = (seconds > 0) & (end <= hour_ends + CYCLE_DELAY.total_seconds())
    hours, places = np.unique(hour_ends[counts], return_inverse=True)
    shares = seconds / _HOUR_S
    cover = np.bincount(places, seconds[counts], len(hours)) / _HOUR_S
    mw = np.bincount(places, (shares * good["mw"].to_numpy(float)[:, None])[counts], len(hours)) / cover
    kept = cover >= MIN_COVER
    times = pd.DatetimeIndex(hours[kept].astype("datetime64[s]"), tz="UTC").as_unit("us")
    return pd.DataFrame({"time": times, "mw": mw[kept].round(9)})

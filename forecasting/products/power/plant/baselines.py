"""What the meter alone says of its own future: the baselines of a power forecast."""

import numpy as np

from forecasting.clock import Hours
from forecasting.distribution import Floats
from forecasting.known import USEFUL_REPORT_H
from forecasting.power_quantiles import PowerQuantiles

CLIMATE_H = 90 * 24
ANALOGUES = 300


def meter_climatology(mw: Floats, leads: Hours) -> PowerQuantiles:
    """The spread of the last 90 days at every lead. `mw` is hourly up to the issue, and NaN where unread."""
    recent = mw[-CLIMATE_H:][np.isfinite(mw[-CLIMATE_H:])]
    levels = (np.arange(ANALOGUES) + 0.5) / ANALOGUES
    values = np.quantile(recent, levels) if len(recent) else np.full(ANALOGUES, np.nan)
    return PowerQuantiles(np.tile(values, (len(leads), 1)))


def meter_persistence(mw: Floats, leads: Hours) -> PowerQuantiles:
    """What followed, at each lead, the past outputs nearest to the last one. Climatology if there are too few."""
    read = np.flatnonzero(np.isfinite(mw))
    values = meter_climatology(mw, leads).values
    if not len(read) or (age := len(mw) - 1 - read[-1]) > USEFUL_REPORT_H:
        return PowerQuantiles(values)
    # The newest first among equals.
    nearest = read[::-1][np.argsort(np.abs(mw[read[::-1]] - mw[read[-1]]), kind="stable")][: 2 * ANALOGUES]
    later = np.append(mw, np.nan)[np.minimum(nearest + age + leads[:, None], len(mw))]
    for row, followed in enumerate(later):
        if len(followed := followed[np.isfinite(followed)]) >= ANALOGUES:
            values[row] = np.sort(followed[:ANALOGUES])
    return PowerQuantiles(values)

"""The chance that Hs stays under a limit for some hours on end, by start time."""

from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecasting.clock import HORIZON_H, to_hour, to_times
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError

MAX_LIMIT_M = 20.0
# A usual limit for crew transfers, and a shift.
DEFAULT_LIMIT_M, DEFAULT_HOURS = 1.5, 8


def check_window(limit_m: float, hours: int) -> None:
    if not 0 < limit_m <= MAX_LIMIT_M:
        raise SwellcastError(f"a limit of Hs is above 0 and at most {MAX_LIMIT_M:g} m, not {limit_m:g}")
    if not 1 <= hours <= HORIZON_H:
        raise SwellcastError(f"a window lasts from 1 to {HORIZON_H} h, not {hours}")


def holds_throughout(hourly: NDArray[np.bool_], hours: int) -> NDArray[np.bool_]:
    """On the last axis, for each start: whether all of the next `hours` are true."""
    misses = np.cumsum(np.insert(~hourly, 0, False, axis=-1), axis=-1, dtype=np.int16)
    return np.asarray(misses[..., hours:] == misses[..., :-hours])


def calm_chances(hs: Floats, limit_m: float, hours: int) -> Floats:
    """From Hs by scenario and hour after the issue. The first window starts at the issue time."""
    check_window(limit_m, hours)
    return np.asarray(holds_throughout(hs < limit_m, hours).mean(axis=0))


def calm_table(hs: Floats, issue_time: datetime, limit_m: float, hours: int) -> pd.DataFrame:
    chances = calm_chances(hs, limit_m, hours)
    leads = np.arange(len(chances))
    starts = to_hour(issue_time) + leads
    return pd.DataFrame(
        {"lead_h": leads, "start_utc": to_times(starts), "end_utc": to_times(starts + hours), "p_calm": chances}
    )

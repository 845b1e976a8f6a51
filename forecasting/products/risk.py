"""Energy, ramps and shut-downs in a window: the hours after `start_h`, up to `end_h`, counted from the issue."""

import numpy as np

from forecasting.clock import HORIZON_H, LEADS_H
from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.products.power import PowerPaths

RAMP_SHARE = 0.3
RAMP_H = 3


def energy_mwh(paths: PowerPaths, start_h: int = 0, end_h: int = 24) -> Floats:
    """By scenario."""
    return np.asarray(paths.hourly()[:, _window(start_h, end_h)].sum(axis=1))


def ramp_chance(
    paths: PowerPaths, start_h: int = 0, end_h: int = 24, share: float = RAMP_SHARE, within_h: int = RAMP_H
) -> float:
    """That output rises or falls by `share` of capacity between two hours at most `within_h` apart."""
    mw = paths.hourly()[:, _window(start_h, end_h)]
    ramps = np.zeros(len(mw), dtype=bool)
    for gap in range(1, within_h + 1):
        ramps |= (np.abs(mw[:, gap:] - mw[:, :-gap]) >= share * paths.capacity_mw).any(axis=1)
    return float(ramps.mean())


def shut_down_chance(paths: PowerPaths, start_h: int = 0, end_h: int = 24) -> float:
    """An hour between two leads takes the state of the later one."""
    leads = np.searchsorted(LEADS_H, np.arange(1, HORIZON_H + 1)[_window(start_h, end_h)])
    return float(paths.shut_down[:, leads].any(axis=1).mean())


def _window(start_h: int, end_h: int) -> slice:
    if not 0 <= start_h < end_h <= HORIZON_H:
        raise SwellcastError(f"a window lies between 0 and {HORIZON_H} h ahead, and {start_h} to {end_h} h does not")
    return slice(start_h, end_h)

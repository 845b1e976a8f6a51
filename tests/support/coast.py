"""Three buoys under one random swell, with known delays and errors."""

import numpy as np
import pandas as pd

from forecasting.clock import to_times
from forecasting.physics import flux_kw_per_m
from tests.support.seas import START, autoregression

DELAY_H = 5
NOISE = {"target": 0.04, "near": 0.03, "far": 0.25}


def coast(days, seed=0):
    """Hourly values. The swell reaches `target` DELAY_H after the others; wind and temperature say nothing."""
    rng, size = np.random.default_rng(seed), days * 24
    swell, frames = 0.4 * autoregression(rng, size + DELAY_H, 0.95), []
    for site, noise in NOISE.items():
        hs = 2 * np.exp((swell[:size] if site == "target" else swell[DELAY_H:]) + rng.normal(0, noise, size))
        columns = {"hs": hs, "te": 9.0, "flux": flux_kw_per_m(hs, 9.0), "wind_ms": rng.uniform(4, 9, size)}
        columns["sea_temp_c"] = rng.normal(12, 0.2, size)
        frames.append(pd.DataFrame({"site": site, "time": to_times(START + np.arange(size)), **columns}))
    return pd.concat(frames, ignore_index=True)

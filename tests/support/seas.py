"""Small random seas with known statistics, for testing the mechanics of models."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from forecasting.clock import to_hour, to_times
from forecasting.known import Known
from forecasting.physics import flux_kw_per_m
from forecasting.simulation import SimulatedSea

START = to_hour(pd.Timestamp("2020-01-01", tz="UTC"))
PERSISTENCE = 0.98
LOG_SD = 0.4
GUIDANCE_SD = 0.08


def autoregression(rng, size, persistence=PERSISTENCE):
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], rng.standard_normal(size + 300))[300:]


def sea(days, seed=0, site="a", guided_from_day=None):
    """Hourly and guidance tables. Log Hs is an AR(1); guidance is the truth times 1.2, with errors of its own."""
    rng = np.random.default_rng(seed)
    size = (days + 7) * 24
    hs = 2 * np.exp(LOG_SD * autoregression(rng, size))
    te = 8 * np.exp(0.2 * autoregression(rng, size))
    hourly = pd.DataFrame({"site": site, "time": to_times(START + np.arange(size)), "hs": hs, "te": te})
    hourly = hourly.assign(flux=flux_kw_per_m(hs, te), wind_ms=rng.uniform(1, 12, size))
    hourly = hourly.assign(wind_dir_deg=rng.uniform(0, 360, size), pressure_hpa=rng.normal(1013, 5, size))
    if guided_from_day is None:
        return hourly[: days * 24], None
    runs, steps = np.meshgrid(np.arange(guided_from_day * 24, days * 24, 12), np.arange(0, 145, 3), indexing="ij")
    runs, valid = runs.ravel(), (runs + steps).ravel()
    guidance = pd.DataFrame({"site": site, "run_time": to_times(START + runs), "valid_time": to_times(START + valid)})
    error = np.exp(GUIDANCE_SD * autoregression(rng, len(valid), 0.5))
    return hourly[: days * 24], guidance.assign(hs=1.2 * hs[valid] * error, te=te[valid])


def view(hourly, guidance=None, day=None):
    time = hourly["time"].max() if day is None else to_times([START + day * 24])[0]
    return Known.from_frames(list(hourly["site"].unique()), hourly, guidance, time)


def hindcast(model, known, issues, leads):
    """The first site's forecasts by issue and lead."""
    parts = [forecast for _, forecast in model.hindcast(known, np.asarray(issues), np.asarray(leads))]
    return type(parts[0])(np.concatenate([part.log_quantiles[0] for part in parts]))


def sea_around(now):
    """For a test that runs on the real clock: the simulated sea, with the same weather and lost reports on any date."""
    return SimulatedSea(3, now, shift_days=(now - pd.Timestamp("2025-03-10", tz="UTC")).days)

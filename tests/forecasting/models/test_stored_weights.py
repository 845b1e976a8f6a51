"""Weights of each released format must go on meaning what they meant. Add a folder for a new format; change none."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecasting.clock import to_times
from forecasting.distribution import Distribution
from forecasting.models.corrector import Corrector
from forecasting.models.network_inputs import NetworkInputs
from forecasting.models.rls import KNOTS_H
from forecasting.physics import flux_kw_per_m
from forecasting.quantities import Variable
from tests.support.seas import START, view

STORED = Path(__file__).with_name("stored")
ISSUES, LEADS = START + np.array([230, 243, 259]), np.array([2, 24, 96])
# Mean, amplitude and period in hours. A formula, as a random generator's stream may change.
SINES = {
    "hs": (2, 1, 61), "te": (8, 2, 47), "tp": (10, 3, 43), "wave_dir_deg": (180, 170, 71), "wind_ms": (8, 6, 29),
    "wind_dir_deg": (180, 170, 37), "pressure_hpa": (1012, 14, 53), "air_temp_c": (11, 4, 23),
    "sea_temp_c": (12, 1, 97),
}  # fmt: skip


def sine(name, hours):
    mean, amplitude, period_h = SINES[name]
    return mean + amplitude * np.sin(2 * np.pi * hours / period_h)


def corrected_median_and_tails(network):
    """On a record with every input and a gap, and a stand-in for RLS, which is free to change."""
    hours = np.setdiff1d(np.arange(264), [226, 241, 242, 243])
    hourly = pd.DataFrame({"site": "a", "time": to_times(START + hours), **{name: sine(name, hours) for name in SINES}})
    runs, steps = (each.ravel() for each in np.meshgrid(np.arange(0, 264, 12), np.arange(0, 145, 3)))
    guidance = pd.DataFrame({"run_time": to_times(START + runs), "valid_time": to_times(START + runs + steps)})
    guidance = guidance.assign(site="a", hs=1.1 * sine("hs", runs + steps + 2), te=sine("te", runs + steps - 1))
    known = view(hourly.assign(flux=flux_kw_per_m(hourly["hs"], hourly["te"])), guidance)

    def base(leads):
        return Distribution.lognormal(np.tile(2.5 + leads / 200, (1, len(ISSUES), 1)), 0.2 + leads / 150)

    scales = {"centre": np.array([2.6]), "spread": np.array([0.9])}
    [inputs] = NetworkInputs.by_site(known, Variable.FLUX, ISSUES, base(KNOTS_H), scales)
    return Distribution(network.correct(inputs, base(LEADS)[0], LEADS)).quantile([0.05, 0.5, 0.95]).reshape(-1, 3)


@pytest.mark.parametrize("name", ["1/lstm-ensemble", "1/seq2seq", "1/quantile-net"])
def test_stored_weights_give_the_forecast_that_they_gave_when_stored(name):
    network = Corrector.load((STORED / f"{name}.safetensors").read_bytes())
    np.testing.assert_allclose(corrected_median_and_tails(network), pd.read_csv(STORED / f"{name}.csv"), rtol=1e-4)

import numpy as np
import pandas as pd

from forecasting.clock import to_hour
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.simulation import SimulatedSea
from forecasting.simulation.meter import meter_readings

NOW = pd.Timestamp("2025-03-01T00Z")
DAY = pd.Timedelta(days=1)
SEA, FARM = SimulatedSea(1, NOW), Farm(generic_device(), 40, 0.95, 16.0, 5.5)


def test_the_meter_falls_short_of_the_matrix_and_sometimes_stands_still():
    mw = meter_readings(SEA, "demo1", FARM, NOW - 60 * DAY, NOW)["mw"].to_numpy().reshape(-1, 2).mean(axis=1)
    matrix = FARM.power_mw(*SEA.true_waves("demo1", to_hour(NOW) + np.arange(1 - len(mw), 1)))
    assert 0.55 < mw.sum() / matrix.sum() < 0.7
    assert 0.01 < (mw[matrix > 1] == 0).mean() < 0.1


def test_a_reading_is_the_same_whenever_it_is_asked_for_and_obeys_the_plans():
    whole = meter_readings(SEA, "demo1", FARM, NOW - 2 * DAY, NOW + DAY).set_index("end")["mw"]
    plan = Plan(NOW - DAY / 2, NOW + DAY, units_out=30)
    part = meter_readings(SEA, "demo1", FARM, NOW - DAY, NOW + pd.Timedelta(minutes=59), [plan]).set_index("end")["mw"]
    assert part.index[-1] == NOW + pd.Timedelta(minutes=30)
    np.testing.assert_allclose(part, whole[part.index] * np.where(part.index > plan.start, 0.25, 1), atol=1e-3)

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from db.forecasts.power import latest_power
from db.inputs.arrival import Origin
from db.inputs.known import read_observations
from db.inputs.meters import store_readings
from db.power.farms import set_farm
from db.power.plans import add_plan
from db.power.portfolios import set_portfolio
from db.sites.registry import add_site
from flows.forecasts.cycle import run_cycle
from flows.inputs.importing import store_history
from flows.power.plants import learn_plant
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device, unknown_device
from forecasting.products.power.farm import Farm

ISSUE, HOUR = pd.Timestamp("2025-03-10T09Z"), pd.Timedelta(hours=1)
FARM = Farm(generic_device(), 10)


def test_the_cycle_follows_the_meter_and_the_plans_as_they_were_known(world):
    with world.engine.begin() as connection:
        site = add_site(connection, "demo1")
        store_history(connection, site, world.sea.reports("demo1", ISSUE - 400 * HOUR, ISSUE + 12 * HOUR), None)
        sea = read_observations(connection, [site]).dropna(subset=["hs", "te"])
        set_farm(connection, site, FARM)
        portfolio = set_portfolio(connection, "coast", ["demo1"])

    def issue(target=site, time=ISSUE, **options):
        run_cycle(world.settings, as_of=time, fetch=False, rerun=True, **options).raise_for_failures()
        with world.engine.connect() as connection:
            return latest_power(connection, target, issue_time=time)

    def meter(rows, share, origin, now):
        mw = share * FARM.power_mw(rows["hs"], rows["te"])
        readings = pd.DataFrame({"start": rows["time"] - HOUR, "end": rows["time"], "mw": mw, "flag": ""})
        with world.engine.begin() as connection:
            store_readings(connection, site, readings, origin, now)

    by_matrix = issue()
    meter(sea[sea["time"] <= ISSUE], 0.5, Origin.FILE, ISSUE)
    metered = issue()
    assert "plant" not in by_matrix.model_version
    assert "plant.1" in metered.model_version
    assert metered.paths.mw.mean() / by_matrix.paths.mw.mean() == pytest.approx(0.5, abs=0.07)

    # What came later: corrected readings, a plant learned from them, and a plan.
    meter(sea[sea["time"] <= ISSUE], 0.1, Origin.PUSH, ISSUE + HOUR)
    learn_plant(world.engine, site, ISSUE + HOUR)
    with world.engine.begin() as connection:
        add_plan(connection, site, Plan(ISSUE + 60 * HOUR, ISSUE + 62 * HOUR, cap_mw=0))
    np.testing.assert_array_equal(issue().paths.hourly(), metered.paths.hourly())
    now = issue(portfolio, known_at="now").paths.hourly()
    assert (now.mean(axis=0)[59:63] > 0).tolist() == [True, False, False, True]
    assert now.mean() / by_matrix.paths.hourly().mean() == pytest.approx(0.1, abs=0.03)
    assert "stale_meter" in issue(time=ISSUE + 9 * HOUR).model_version


def test_a_farm_with_neither_matrix_nor_readings_is_forecast_widely_and_says_so(world):
    with world.engine.begin() as connection:
        site = add_site(connection, "demo1")
        store_history(connection, site, world.sea.reports("demo1", ISSUE - 100 * HOUR, ISSUE), None)
        set_farm(connection, site, replace(FARM, device=unknown_device(100)))
    run_cycle(world.settings, as_of=ISSUE, fetch=False).raise_for_failures()
    with world.engine.connect() as connection:
        forecast = latest_power(connection, site)
    assert forecast.status == "climatology"
    assert np.ptp(np.quantile(forecast.paths.mw[:, 0], [0.05, 0.95])) > 0.3

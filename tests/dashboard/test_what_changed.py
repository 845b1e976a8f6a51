"""Two real cycles at sites that are alike, but for one input each."""

import numpy as np
import pandas as pd

from dashboard.operators.changes import what_changed
from dashboard.operators.outlook import read_power, read_waves
from db.connect import connect
from db.forecasts.waves import latest_forecast
from db.power.farms import set_farm
from db.power.plans import add_plan
from db.sites.registry import add_site
from flows.forecasts.cycle import run_cycle
from flows.inputs.importing import store_history
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.quantities import Variable
from forecasting.simulation.sea import SimulatedSea

HOUR = pd.Timedelta(hours=1)
FIRST, SECOND = pd.Timestamp("2025-03-20T06Z"), pd.Timestamp("2025-03-20T09Z")
NEW_RUN = SECOND.floor("D")
EXPECTED = {
    ("same", "hs"): "has changed little since the issue of Thu 20 Mar 06:00 UTC.",
    ("run", "hs"): "mainly because of the new ecmwf run of 20 Mar 00 UTC.",
    ("run", "flux"): "mainly because of the new ecmwf run of 20 Mar 00 UTC.",
    ("run", "power"): "mainly because of the new ecmwf run of 20 Mar 00 UTC.",
    ("buoy", "hs"): "mainly because of the buoy's reports",
    ("rejected", "hs"): "despite a rejected ecmwf run of 20 Mar 00 UTC.",
    ("plan", "power"): "to 0.0 MW, mainly because of a new plan for an outage.",
    ("farm", "power"): "mainly because of a change to the farm's settings.",
}


def test_the_sentence_names_the_input_that_was_changed(settings):
    sea, engine = SimulatedSea(3, FIRST + 900 * HOUR), connect(settings)
    reports = sea.reports("demo1", FIRST - 240 * HOUR, SECOND)
    past, coming = reports[reports["time"] <= FIRST], reports[reports["time"] > FIRST]
    runs = sea.guidance(pd.date_range(end=NEW_RUN - 12 * HOUR, periods=18, freq="12h"))
    runs = runs[runs["site"].str.lower() == "demo1"].drop(columns="site")
    repeated = runs[(runs["run_time"] == runs["run_time"].max()) & (runs["valid_time"] >= NEW_RUN)]
    repeated = repeated.assign(run_time=NEW_RUN)
    swell = 1 + 0.5 * np.exp(-(((repeated["valid_time"] - SECOND) / HOUR - 50) ** 2) / 200)

    def said(key, name):
        site = sites[key]
        view = read_power(connection, None, site) if name == "power" else read_waves(connection, site, Variable(name))
        return what_changed(connection, site, view, 120, "UTC")

    with engine.begin() as connection:
        sites = {key: add_site(connection, key, simulated=True) for key in dict(EXPECTED.keys())}
        for key, site in sites.items():
            store_history(connection, site, past, runs)
            if (key, "power") in EXPECTED:
                set_farm(connection, site, Farm(generic_device(), 10))
    run_cycle(settings, fetch=False, clock=lambda: FIRST + HOUR / 2)
    with engine.begin() as connection:
        assert "no recent issue" in said("same", "hs")
        foreseen = latest_forecast(connection, sites["same"], Variable.HS).quantiles["q50"].to_numpy()[:3]
        for key, site in sites.items():
            seen = coming.assign(hs=foreseen * (np.array([1.1, 1.2, 1.3]) if key == "buoy" else 1))
            run = repeated.assign(hs=repeated["hs"] * {"run": swell, "rejected": 5}.get(key, 1))
            store_history(connection, site, seen, run)
        add_plan(connection, sites["plan"], Plan(SECOND + 5 * HOUR, SECOND + 40 * HOUR, 10), entered_at=SECOND)
        set_farm(connection, sites["farm"], Farm(generic_device(), 20))
    run_cycle(settings, fetch=False, clock=lambda: SECOND + HOUR / 2)
    with engine.begin() as connection:
        # Neither issue knew of this one.
        add_plan(connection, sites["run"], Plan(SECOND, SECOND + 99 * HOUR, 10))
        sentences = {case: said(*case) for case in EXPECTED}
    assert {case: text for case, text in sentences.items() if EXPECTED[case] not in text} == {}

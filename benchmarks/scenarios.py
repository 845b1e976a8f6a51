"""What farms add to a cycle: the same sites without farms, with them, with meters, and with one portfolio.

    python benchmarks/scenarios.py [FARMS]

One simulated site is fitted and then cloned in SQL, so only speed and size mean anything.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cycle import ISSUE, clone

from db.connect import connect, disconnect
from db.forecasts.power import latest_power_summaries
from db.inputs.arrival import Origin
from db.inputs.meters import store_readings
from db.power.farms import set_farm
from db.power.past_errors import store_errors
from db.power.portfolios import set_portfolio
from db.sites.registry import add_site, list_sites
from flows.forecasts.cycle import run_cycle
from flows.inputs.importing import store_history
from flows.power.plants import learn_plant
from forecasting.clock import CYCLE_DELAY, to_hour
from forecasting.products.power.copula import WIDTH, PastErrors
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.simulation.sea import SimulatedSea
from forecasting.sources.guidance.ecmwf_schedule import run_times
from swellcast.cli.settings import Settings, load_settings

STEP = pd.Timedelta(hours=3)


def timed_cycle(settings: Settings, label: str, issue: pd.Timestamp) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    run_cycle(settings, as_of=issue, fetch=False).raise_for_failures()
    print(f"{label}: {time.perf_counter() - wall:.1f} s wall, {time.process_time() - cpu:.1f} s CPU", flush=True)


def meter_readings(reports: pd.DataFrame) -> pd.DataFrame:
    """Quarter-hours of a plant that follows the height."""
    ends = pd.date_range(reports["time"].min().ceil("h"), ISSUE, freq="15min")
    hs = reports.set_index("time")["hs"].dropna().reindex(ends, method="nearest").to_numpy()
    mw = np.minimum(hs**2 * np.random.default_rng(0).lognormal(0, 0.2, len(ends)), 10)
    return pd.DataFrame({"start": ends - pd.Timedelta(minutes=15), "end": ends, "mw": mw, "flag": ""})


def main(count: int, home: Path) -> None:
    settings = load_settings(home=home, database_url=None)
    engine, sea, start = connect(settings), SimulatedSea(1, ISSUE), ISSUE - pd.Timedelta(days=30)
    with engine.begin() as connection:
        history = sea.reports("demo1", start, ISSUE), sea.guidance(run_times(start, ISSUE))
        store_history(connection, add_site(connection, "demo1"), *history)
    run_cycle(settings, as_of=ISSUE - 4 * STEP, fetch=False)
    with engine.begin() as connection:
        clone(connection, count)
    timed_cycle(settings, "no farms", ISSUE - 3 * STEP)
    year = to_hour(start) - np.arange(730)[::-1] * 12
    errors = PastErrors(year, np.random.default_rng(0).standard_normal((len(year), WIDTH)).astype(np.float16))
    with engine.begin() as connection:
        for site in (sites := list_sites(connection)):
            set_farm(connection, site, Farm(generic_device(), 20))
            store_errors(connection, site, start, errors)
    timed_cycle(settings, f"{count} farms", ISSUE - 2 * STEP)
    readings = meter_readings(history[0])
    for site in sites:
        with engine.begin() as connection:
            store_readings(connection, site, readings, Origin.FILE, ISSUE)
    started = time.perf_counter()
    for site in sites:
        learn_plant(engine, site, ISSUE - 2 * STEP + CYCLE_DELAY)
    print(f"{count} plants learned in {time.perf_counter() - started:.1f} s")
    timed_cycle(settings, f"{count} metered farms", ISSUE - STEP)
    with engine.begin() as connection:
        portfolio = set_portfolio(connection, "all", [site.key for site in sites])
    timed_cycle(settings, "and a portfolio of them all", ISSUE)
    with engine.connect() as connection:
        started = time.perf_counter()
        summaries = latest_power_summaries(connection, [*sites, portfolio])
    print(f"{len(summaries)} summaries read in {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        try:
            main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, Path(folder))
        finally:
            disconnect()

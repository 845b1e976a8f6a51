"""A warm forecast cycle for many sites, downloads aside, beside the models' own arithmetic.

    python benchmarks/cycle.py [SITES]

One simulated site is fitted and then cloned in SQL, so only speed and memory mean anything.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from sqlalchemy import Engine, text

from db import schema
from db.connect import connect, disconnect
from db.inputs import load_known
from db.model_states import state_bytes
from db.settings import load_settings
from db.sites import add_site, list_sites
from flows.cycle import run_cycle
from flows.importing import store_history
from flows.learning import PUBLISHED_MODEL
from forecasting.models.storage import load_model
from forecasting.quantities import Variable
from forecasting.simulation.sea import SimulatedSea
from forecasting.sources.ecmwf_schedule import run_times

ISSUE = pd.Timestamp("2025-03-10T09Z")


def clone(engine: Engine, count: int) -> None:
    with engine.begin() as connection:
        connection.execute(
            text("INSERT INTO sites (key, name) SELECT 's' || n, '' FROM generate_series(2, :count) n"),
            {"count": count},
        )
        for table in (schema.observations, schema.guidance, schema.model_states):
            rest = ", ".join(f"t.{column.name}" for column in table.c if column.name != "site_id")
            names = rest.replace("t.", "")
            connection.exec_driver_sql(
                f"INSERT INTO {table.name} (site_id, {names}) "
                f"SELECT s.id, {rest} FROM sites s, {table.name} t WHERE s.key <> 'demo1' ORDER BY s.id"
            )
        connection.exec_driver_sql("ANALYZE")


def models_alone_s(engine: Engine, batch_size: int) -> float:
    """CPU seconds a site for the replay and forecast, on inputs already in memory."""
    with engine.connect() as connection:
        sites = list_sites(connection)[:batch_size]
        known, seconds = load_known(connection, sites, ISSUE, ISSUE + pd.Timedelta(hours=1)), 0.0
        for variable in Variable:
            models = [load_model(state) for state in state_bytes(connection, sites, variable, PUBLISHED_MODEL).values()]
            start = time.process_time()
            type(models[0]).join(models).predict(known)
            seconds += time.process_time() - start
    return seconds / len(sites)


def main(count: int, home: Path) -> None:
    settings = load_settings(home=home, database_url=None)
    engine, sea, start = connect(settings), SimulatedSea(1, ISSUE), ISSUE - pd.Timedelta(days=20)
    with engine.begin() as connection:
        history = sea.reports("demo1", start, ISSUE), sea.guidance(run_times(start, ISSUE))
        store_history(connection, add_site(connection, "demo1"), *history)
    run_cycle(settings, as_of=ISSUE - pd.Timedelta(hours=3), fetch=False)
    clone(engine, count)

    wall, cpu = time.perf_counter(), time.process_time()
    result = run_cycle(settings, as_of=ISSUE, fetch=False)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(result.summary())
    print(f"cycle: {wall:.1f} s wall, {cpu:.1f} s CPU and {peak_mb:.0f} MB at the peak, without the server's")
    print(f"models alone: {models_alone_s(engine, settings.batch_size) * count:.1f} s CPU, scaled from one batch")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        try:
            main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, Path(folder))
        finally:
            disconnect()

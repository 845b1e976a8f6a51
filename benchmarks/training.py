"""A warm night's training for a fleet, beside a bare PyTorch loop.

    python benchmarks/training.py [SITES] [--days DAYS]

One simulated site, with a wave model's runs, is cloned in SQL, so only speed, memory and size mean anything. The sites
that the night reads have the whole record, and the others its last 20 days. The night before leaves a champion of the
default size, hardly trained. The timed night runs in a fresh process, against an embedded server of its own.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import psutil
from cycle import CLONED_DAYS, DAY, FIELDS, ISSUE, NOW, SPAWN, cpu_s, promote_networks, stored_mb, watching
from sqlalchemy import Connection, Engine, text

from db import schema
from db.connect import connect, disconnect
from db.embedded import EmbeddedPostgres
from db.inputs.known import load_known
from db.models.examples import read_examples
from db.models.networks import KEPT_CHALLENGERS, KEPT_FLEET_CHAMPIONS, longest_waiting_first
from db.sites.registry import Site, add_site, sites_in_service
from flows.inputs.importing import store_history
from flows.models import fleet_training
from flows.models.promotion import TrainingOptions
from flows.models.training import run_training
from forecasting.known import Known
from forecasting.models.network_kinds import default_settings
from forecasting.quantities import Variable
from forecasting.simulation import SimulatedSea
from forecasting.sources.guidance.ecmwf_schedule import run_times
from forecasting.training.datasets import TrainingSplit
from forecasting.training.fleet import MOST_SITES
from swellcast.cli.settings import Settings, load_settings

PEER_KIND = "lstm-ensemble"
# A night starts cold if it has half as many examples again as the last cold one. These sites' days are just enough.
COLD_SITE_DAYS = 4 * 730


def copy_inputs(connection: Connection, source: Site, to: Sequence[Site], since: pd.Timestamp) -> None:
    """What the sites lack of the source's record from `since` on. They hold a later part of it, or none."""
    for table, column in ((schema.observations, "time"), (schema.guidance, "run_time")):
        names = ", ".join(each.name for each in table.c if each.name != "site_id")
        copy = f"""
            INSERT INTO {table.name} (site_id, {names})
            SELECT clone, {names} FROM unnest(CAST(:ids AS int[])) AS clone,
                LATERAL (SELECT min({column}) AS first FROM {table.name} WHERE site_id = clone) AS held,
                LATERAL (
                    SELECT {names} FROM {table.name}
                    WHERE site_id = :source AND {column} >= :since AND {column} < coalesce(first, 'infinity')
                    ORDER BY {column}
                ) AS lacking"""
        connection.execute(text(copy), {"ids": [site.id for site in to], "source": source.id, "since": since})


def prepare(settings: Settings, count: int, days: int) -> Site:
    """Returns the site that was cloned."""
    engine, sea, start = connect(settings), SimulatedSea(1, ISSUE), ISSUE - days * DAY
    keys, cold_sites = [f"s{number:05d}" for number in range(count - 1)], -(-COLD_SITE_DAYS // days)
    with engine.begin() as connection:
        source = add_site(connection, "demo1")
        runs = sea.runs("ecmwf", run_times(start, ISSUE), FIELDS["ecmwf"])
        store_history(connection, source, sea.reports("demo1", start, ISSUE), runs)
        copy_inputs(connection, source, [add_site(connection, key) for key in keys[: cold_sites - 1]], start)
        connection.exec_driver_sql("ANALYZE")
    promote_networks(settings, NOW - DAY)
    with engine.begin() as connection:
        others = [add_site(connection, key) for key in keys[cold_sites - 1 :]]
        copy_inputs(connection, source, others, ISSUE - CLONED_DAYS * DAY)
        tonight = longest_waiting_first(connection, sites_in_service(connection))[:MOST_SITES]
        copy_inputs(connection, source, tonight, start)
        connection.exec_driver_sql("ANALYZE")
        connection.exec_driver_sql("CHECKPOINT")
    return source


def timed_night(settings: Settings) -> dict[str, float]:
    connect(settings)
    server = psutil.Process(EmbeddedPostgres(settings.home).pid())
    wall, own, servers = time.perf_counter(), time.process_time(), cpu_s(server)
    examples_mb = []

    def read_and_count(connection: Connection, site: Site) -> Iterator[bytes]:
        for blob in read_examples(connection, site):
            examples_mb.append(len(blob) / 1e6)
            yield blob

    with watching(server) as peaks, patch.object(fleet_training, "read_examples", read_and_count):
        result = run_training(settings, TrainingOptions(clock=lambda: NOW))
    figures = {
        "wall, s": time.perf_counter() - wall,
        "CPU with Postgres, s": time.process_time() - own + cpu_s(server) - servers,
        "peak with Postgres, MB": sum(peaks.values()),
        "  Postgres alone, MB": peaks["server"],
        "examples in Postgres, MB": sum(examples_mb),
    }
    disconnect()
    if result.failed_sites or not set(result.fleets.values()) <= {"promoted", "refused"}:
        raise SystemExit(result.summary())
    return figures


def stored_figures(engine: Engine, days: int) -> dict[str, float]:
    """Ends the run if the night began cold, or read a site with a short record, which would be quick."""
    trained = text("SELECT bool_and(warm), sum(length(weights)) / 1e6 FROM networks WHERE trained_at = :now")
    read = text("""
        SELECT count(*), max((SELECT min(time) FROM observations WHERE site_id = turn.site_id))
        FROM training_turns AS turn WHERE started_at >= :now""")
    with engine.connect() as connection:
        (warm, night_mb), (sites, begins) = (connection.execute(each, {"now": NOW}).one() for each in (trained, read))
    if not warm or begins > ISSUE - (days - 1) * DAY:
        raise SystemExit(f"the night began {'warm' if warm else 'cold'}, and its shortest record on {begins}")
    return {
        "sites read": sites,
        "weights stored after two nights, MB": stored_mb(engine, "networks"),
        "  this night's, MB": float(night_mb),
        "  times the most versions kept, MB": float(night_mb) * (KEPT_FLEET_CHAMPIONS + KEPT_CHALLENGERS),
        "load average": os.getloadavg()[0],
    }


def report_peer(known: Known) -> None:
    """The same LSTM, examples and steps, all epochs run. The bare loop has no stopping loss, penalty or calibration."""
    import torch

    from forecasting.neural.ensemble import Ensemble
    from forecasting.neural.networks import build

    settings = default_settings(PEER_KIND)
    settings = settings.changed(members=1, patience=settings.epochs)
    examples = TrainingSplit.prepare(known, Variable.HS).training.examples()
    inputs = [
        torch.as_tensor(each) for each in (examples.inputs.window, examples.inputs.context, examples.inputs.ahead)
    ]
    targets = torch.as_tensor(examples.targets)
    Ensemble.train(examples, settings.changed(epochs=1))  # Pays for torch's lazy imports.

    started = time.process_time()
    Ensemble.train(examples, settings)
    print(f"one {PEER_KIND} member: {time.process_time() - started:.1f} s CPU")

    started, network = time.process_time(), build(examples.inputs.sizes, settings, 2)
    optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate)
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(targets))[: settings.epoch_size].split(settings.batch_size):
            mean, log_variance = network(*(each[rows] for each in inputs)).unbind(-1)
            seen = targets[rows].isfinite()
            optimiser.zero_grad()
            torch.nn.functional.gaussian_nll_loss(mean[seen], targets[rows][seen], log_variance[seen].exp()).backward()
            optimiser.step()
    print(f"the same in a bare PyTorch loop: {time.process_time() - started:.1f} s CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", type=int, nargs="?", default=1000, help="1000 by default")
    parser.add_argument("--days", type=int, default=730, help="of each record that is read; 730 by default")
    given = parser.parse_args()
    if given.sites < 1 or given.days < 160:
        parser.error("it needs a site, and 160 days")
    with tempfile.TemporaryDirectory() as home:
        settings = load_settings(home=Path(home), database_url=None, dask_scheduler=None)
        try:
            source = prepare(settings, given.sites, given.days)
            with ProcessPoolExecutor(1, SPAWN) as fresh:
                figures = fresh.submit(timed_night, settings).result()
            figures |= stored_figures(connect(settings), given.days)
            with connect(settings).connect() as connection:
                known = load_known(connection, [source], ISSUE, NOW)
        finally:
            disconnect()
    print(pd.DataFrame({f"{given.sites} sites": figures}).to_string(float_format="%.2f"), flush=True)
    report_peer(known)


if __name__ == "__main__":
    main()

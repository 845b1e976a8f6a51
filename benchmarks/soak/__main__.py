"""python -m benchmarks.soak [--days 30] [--seed 1] [--home FOLDER]

Exits with 1 if a check fails, or if one does not notice the damage that is then done to a copy of the results.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from benchmarks.soak.checks import CHECKS, coverage, first_days, growth
from benchmarks.soak.record import ALERT_COLUMNS, ISSUE, Record, read_forecasts, read_nights
from benchmarks.soak.run import OLD_ISSUE, RETENTION_DAYS, SETTINGS, Run, set_up, started_worker
from benchmarks.soak.schedule import DAY, START, draw_faults, draw_kills
from benchmarks.soak.sources import Sources
from db.connect import connect, disconnect
from forecasting.simulation.sea import SimulatedSea
from swellcast.cli.settings import load_settings
from tests.support.postgres import start_postgres

_SHOWN = 12


def soak(stack: ExitStack, home: Path, days: int, seed: int) -> Record:
    rng, sea = random.Random(seed), SimulatedSea(seed, START + days * DAY / 2)
    sources = Sources(stack, sea, draw_faults(rng, days))
    environment = SETTINGS | sources.environment | {"SWELLCAST_HOME": str(home)}
    # No setting of a real installation may reach the run.
    for name in [name for name in os.environ if name.upper().startswith(("SWELLCAST_", "PREFECT_"))]:
        del os.environ[name]
    os.environ.update(environment, OMP_NUM_THREADS="1")
    server = start_postgres(home)
    stack.callback(server.release)
    stack.callback(disconnect)
    token = set_up(load_settings(), sources)
    disconnect()
    pd.DataFrame(sources.faults).sort_values("start").to_csv(home / "faults.csv", index=False)

    run = Run(
        server, sources, environment, stack.enter_context(started_worker(environment)), token, draw_kills(rng, days)
    )
    held = []
    for day in range(days):
        held.append(run.day(day))
        so_far = (
            f"{len(run.struck)} kills, {len(run.errors)} errors, {time.process_time() + run.cpu_s.total():.0f} CPU s"
        )
        print(f"Day {day + 1}: {held[-1]}; so far {so_far}", file=sys.stderr)
    print(f"{len(sources.met)} kinds of fault by source, and {len(run.struck)} kills")
    spent = {"sources and set-up": time.process_time(), **run.cpu_s}
    print("CPU seconds, without Postgres:", ", ".join(f"{name} {seconds:.0f}" for name, seconds in spent.items()))

    with connect(load_settings()).connect() as connection:
        forecasts, nights = read_forecasts(connection, sea, days), read_nights(connection)
        alert_ids = frozenset(connection.exec_driver_sql("SELECT id FROM alerts").scalars())
    open_alerts = pd.DataFrame(run.open_alerts, columns=["cycle", *ALERT_COLUMNS])
    old = forecasts["issue_time"] < START
    if START + days * DAY > OLD_ISSUE + (RETENTION_DAYS + 2) * DAY:
        nights["month dropped"] = int(not old.any())
    unmet = [*({(fault.source, fault.kind) for fault in sources.faults} - sources.met), *run.kills_left]
    messages = pd.json_normalize(sources.webhook.received)
    return Record(
        days,
        forecasts[~old],
        alert_ids,
        open_alerts,
        messages,
        pd.DataFrame(held),
        run.errors,
        nights,
        [*map(str, unmet)],
    )


def report(record: Record) -> bool:
    issues = record.forecasts.drop_duplicates(ISSUE)
    print(f"{len(issues)} forecasts: {issues['status'].value_counts().to_dict()}")
    print(f"{len(record.alert_ids)} alerts, {len(record.messages)} messages; nights: {record.nights}")
    print("Worst first day:", first_days(record).groupby("variable")["error"].max().round(2).to_dict())
    print(f"Coverage of the 90 % bands: {coverage(record).min():.0%} to {coverage(record).max():.0%}")
    print("Growth:", growth(record).round(1).to_dict())
    passed = True
    for claim, (check, damages) in CHECKS.items():
        found = check(record)
        unnoticed = [number for number, damage in enumerate(damages, 1) if set(check(damage(record))) <= set(found)]
        found = [*(f"the check does not notice damage number {number}" for number in unnoticed), *found]
        print(f"FAILED ({len(found)})" if found else "ok", claim, sep="\t")
        print("".join(f"\t- {complaint}\n" for complaint in found[:_SHOWN]), end="")
        passed &= not found
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--days", type=int, default=30, choices=range(2, 46), metavar="2..45")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--home", type=Path, help="a new folder in which to keep the database, faults.csv and soak.log")
    arguments = parser.parse_args()
    if arguments.home and arguments.home.exists():
        parser.error(f"{arguments.home} exists already")
    with ExitStack() as stack:
        home = arguments.home or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        return 0 if report(soak(stack, home.resolve(), arguments.days, arguments.seed)) else 1


if __name__ == "__main__":
    sys.exit(main())

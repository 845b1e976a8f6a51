"""RLS updates a second beside padasip, and a whole five-year backtest.

Usage: python benchmarks/rls_speed.py [DATA_FOLDER]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import padasip

from forecasting.clock import CYCLE_H, LEADS_H
from forecasting.models.lead_regression import LeadRegression, with_pending

SITES, REGRESSORS, CYCLES, FORGETTING = 100, 8, 128, 0.999


def swellcast_updates_per_s(rng: np.random.Generator) -> float:
    """As the models call it: with the wait for outcomes, the gap handling and the prior's renewal."""
    regression = LeadRegression("bench", LEADS_H, np.zeros((1, REGRESSORS)), 1.0)
    cycles = np.arange(CYCLES + 1) * CYCLE_H
    regressors = rng.standard_normal((SITES, len(with_pending(cycles)), len(LEADS_H), REGRESSORS))
    outcomes, state = regressors.sum(axis=-1), regression.start(SITES)
    started = time.process_time()
    regression.learn(state, cycles, regressors, outcomes, FORGETTING)
    return SITES * len(LEADS_H) * CYCLES / (time.process_time() - started)


def padasip_updates_per_s(rng: np.random.Generator) -> float:
    regressors = rng.standard_normal((50_000, REGRESSORS))
    peer = padasip.filters.FilterRLS(REGRESSORS, mu=FORGETTING)
    started = time.process_time()
    peer.run(regressors.sum(axis=-1), regressors)
    return len(regressors) / (time.process_time() - started)


def report_backtest(data: Path, test_from: str, write: bool) -> None:
    files = sorted(data.glob("ndbc/stdmet/44013h202[0-4].txt.gz"))
    command = [Path(sys.executable).with_name("swellcast"), "backtest", *files, "--test-from", test_from]
    with tempfile.TemporaryDirectory() as scratch:
        command += ["--model", "rls", "--variable", "flux", *(["--out", Path(scratch, "out.csv")] if write else [])]
        started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(command, check=True, capture_output=True)
        wall_s, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    what = f"five years, 72 leads, scored from {test_from}{', forecasts written' if write else ''}"
    print(f"{what}: {wall_s:.1f} s ({cpu_s:.1f} s of CPU)")


def main() -> None:
    rng = np.random.default_rng(0)
    ours, theirs = (max(rate(rng) for _ in range(3)) for rate in (swellcast_updates_per_s, padasip_updates_per_s))
    print(f"updates a second: swellcast {ours:,.0f}, padasip {theirs:,.0f}, ratio {ours / theirs:.1f}")
    data = Path(sys.argv[1] if len(sys.argv) > 1 else os.environ["SWELLCAST_TEST_DATA"])
    report_backtest(data, "2024-01-01", write=True)
    report_backtest(data, "2020-02-01", write=False)


if __name__ == "__main__":
    main()

"""The table of docs/operating/outages.md: a buoy blanked for two-week spells, with its neighbours and without.

Usage: python benchmarks/outage.py [DATA_FOLDER [CASE...]]
"""

import io
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from forecasting.backtests.site_record import read_site_record
from forecasting.clock import parse_time

LEADS = "3,6,12,24,48,72,120"
SHOWN_LEADS = ("3", "12", "24", "48")
TE_RATIO = 1.25


class Case(NamedTuple):
    variable: str
    site: str
    neighbours: Sequence[str]
    spells: Sequence[str]


def monthly(year: int) -> list[str]:
    return [f"{year}-{month:02d}-01/{year}-{month:02d}-15" for month in range(1, 13)]


# 46012 gives no waves after February 2023.
WINTER_2023 = ["2023-01-01/2023-01-15", "2023-01-22/2023-02-05", "2023-02-12/2023-02-26"]
CASES = {
    "hs-2023": Case("hs", "46042", ["46012"], WINTER_2023),
    "flux-2023": Case("flux", "46042", ["46012"], WINTER_2023),
    "hs-2023-monthly": Case("hs", "46042", [], monthly(2023)),
    "hs-2022": Case("hs", "46042", ["46012"], monthly(2022)),
    "hs-alaska": Case("hs", "46076", ["46080", "46083"], monthly(2019)),
}


def backtest(folder: Path, case: Case, neighbours: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """The scores by lead, and the coverage over all leads with its margin."""
    files, start = sorted(folder.glob(f"{case.site}h*")), case.spells[0][:10]
    command = [Path(sys.executable).with_name("swellcast"), "backtest", *files, "--model", "rls", "--leads", LEADS]
    command += ["--variable", case.variable, f"--te-ratio={TE_RATIO}", "--test-from", start, "--refit-every", "120d"]
    command += [f"--blank={spell}" for spell in case.spells]
    command += [f"--neighbour={folder}/{station}h*" for station in neighbours]
    with TemporaryDirectory() as scratch:
        out = Path(scratch, "forecasts.csv")
        scores = subprocess.run([*command, "--out", out], check=True, stdout=subprocess.PIPE).stdout
        forecasts = pd.read_csv(out, usecols=["issue_time", "valid_time", "q05", "q95"], parse_dates=["valid_time"])
    truth = read_site_record(files, parse_time(start), te_ratio=TE_RATIO).hourly.set_index("time")[case.variable]
    return pd.read_csv(io.BytesIO(scores), index_col="lead_h"), coverage(forecasts, truth)


def coverage(forecasts: pd.DataFrame, truth: pd.Series) -> str:
    """With a 95 % margin that takes only the halves of the spells as independent, since misses come in storms."""
    week = pd.factorize(forecasts["issue_time"])[0] // (7 * 8)
    scored = forecasts.assign(week=week, outcome=forecasts["valid_time"].map(truth)).dropna(subset="outcome")
    inside = scored["outcome"].between(scored["q05"], scored["q95"])
    weeks = (inside - inside.mean()).groupby(scored["week"]).sum()
    margin = stats.t.ppf(0.975, len(weeks) - 1) * weeks.std() * np.sqrt(len(weeks)) / len(inside)
    above, below = (scored["outcome"] > scored["q95"]).mean(), (scored["outcome"] < scored["q05"]).mean()
    return f"{inside.mean():.3f} ± {margin:.3f} ({below:.3f} below, {above:.3f} above)"


def main() -> None:
    folder = Path(sys.argv[1] if sys.argv[1:] else os.environ["SWELLCAST_TEST_DATA"], "ndbc/stdmet")
    print(f"| Case | Neighbours | Forecasts | CRPS at {' h | '.join(SHOWN_LEADS)} h | All | 90 % interval covers |")
    print("|---" * (5 + len(SHOWN_LEADS)) + "|")
    for name in sys.argv[2:] or CASES:
        case = CASES[name]
        for neighbours in ([], case.neighbours) if case.neighbours else ([],):
            scores, covered = backtest(folder, case, neighbours)
            errors = " | ".join(f"{scores.loc[lead, 'crps']:#.3g}" for lead in (*SHOWN_LEADS, "all"))
            label = ", ".join(neighbours) or "none"
            print(f"| {name} | {label} | {scores.loc['all', 'n']} | {errors} | {covered} |", flush=True)


if __name__ == "__main__":
    main()

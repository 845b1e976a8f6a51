"""How reliable the chances of calm windows are at real buoys, beside climatology and the product of hourly chances.

    python benchmarks/calm_windows.py [DATA_FOLDER]

The copula, the limits and climatology come from before each test. RLS learns only as the record unfolds.
"""

import os
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.backtests.replay import Backtest
from forecasting.backtests.site_record import read_site_record
from forecasting.clock import HORIZON_H, LEADS_H, to_hour, to_times
from forecasting.products.calm_windows import calm_chances, holds_throughout
from forecasting.products.periods import HOURS_AHEAD
from forecasting.products.power.copula import NO_ERRORS, hindcast_errors, site_root
from forecasting.products.power.paths import every_hour
from forecasting.products.power.scenarios import height_paths
from forecasting.quantities import Variable

# Buoy files, wave-model files, and the test's first and last day.
CASES = {
    "44013": ("ndbc/stdmet/44013h202[2-4].txt.gz", None, "2024-01-01", "2024-12-31"),
    "46042": ("ndbc/stdmet/46042h202[1-3].txt.gz", None, "2023-01-01", "2023-12-31"),
    "42001": ("ndbc/stdmet/42001h202[2-4].txt.gz", None, "2024-01-01", "2024-12-31"),
    "Vitória": ("guided/vitoria_buoy.csv", "guided/vitoria_guidance.csv.gz", "2016-12-01", "2017-07-01"),
}
METHODS = ["Learned copula", "Prior alone", "Hourly chances multiplied", "Climatology"]
LENGTHS_H, LIMIT_LEVELS = (6, 12, 24), (0.25, 0.5, 0.75)
# The issues pass through every time of day.
ISSUE_STEP_H, START_STEP_H = 27, 6
BINS = [0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]


def climatology(past: pd.Series, limit_m: float, hours: int) -> np.ndarray:
    """By month from 0: the share of calm windows in it and the months beside it, or in all if those have none."""
    whole, calm = (holds_throughout(each.to_numpy(), hours) for each in (past.notna(), past < limit_m))
    months = past.index.month.to_numpy()[: len(whole)] - 1
    seasons = [whole & ((months - month + 1) % 12 <= 2) for month in range(12)]
    return np.array([calm[season if season.any() else whole].mean() for season in seasons])


def windows_of(data: Path, key: str) -> pd.DataFrame:
    """A row for each window whose every hour was measured."""
    buoy, runs, *days = CASES[key]
    first, last = (pd.Timestamp(day, tz="UTC") for day in days)
    record = read_site_record(sorted(data.glob(buoy)), first, guidance_files=[data / runs] if runs else [])
    known, issues = record.known_at(last), np.arange(to_hour(first), to_hour(last) - HORIZON_H, ISSUE_STEP_H)
    before = known.at(issues[0])
    heights = before.history(Variable.HS)[0]
    past = pd.Series(heights, to_times(before.first_hour + np.arange(len(heights))))
    batches = Backtest(known, Variable.HS, issues, LEADS_H).forecasts("rls")
    forecasts = [batch[row] for hours, batch in batches for row in range(len(hours))]
    observed = known.observed(Variable.HS, issues[:, None] + HOURS_AHEAD)[0]
    terms = [(limit, hours) for limit in past.quantile(LIMIT_LEVELS) for hours in LENGTHS_H]
    chances = {each: {method: [] for method in METHODS[:3]} for each in terms}
    roots = site_root(hindcast_errors(before)), site_root(NO_ERRORS)
    for issue, forecast in zip(issues.tolist(), forecasts, strict=True):
        paths = [height_paths(key, issue, forecast, root) for root in roots]
        for limit, hours in terms:
            multiplied = sliding_window_view(every_hour(forecast.cdf(limit)), hours).prod(axis=1)
            found = *(calm_chances(hs, limit, hours) for hs in paths), multiplied
            for column, values in zip(chances[limit, hours].values(), found, strict=True):
                column.append(values)
    tables = []
    for (limit, hours), columns in chances.items():
        whole, calm = (holds_throughout(each, hours) for each in (np.isfinite(observed), observed < limit))
        row, lead = np.nonzero(whole & (np.arange(whole.shape[1]) % START_STEP_H == 0))
        table = {method: np.array(values)[row, lead] for method, values in columns.items()}
        table["Climatology"] = climatology(past, limit, hours)[to_times(issues[row] + lead).month - 1]
        tables.append(pd.DataFrame(table).assign(calm=calm[row, lead], site=key, hours=hours, lead_h=lead))
    return pd.concat(tables, ignore_index=True)


def print_table(head: list[str], rows: list[list[str]]) -> None:
    print(*(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows]), "", sep="\n")


def print_brier_scores(windows: pd.DataFrame) -> None:
    groups = {"All": windows, **dict(iter(windows.groupby("site", sort=False)))}
    groups |= {f"{hours} h long": some for hours, some in windows.groupby("hours")}
    groups |= {"Starts within 24 h": windows.query("lead_h < 24"), "Starts after 48 h": windows.query("lead_h > 48")}
    rows = [
        [name, f"{len(some):,}", *(f"{((some[method] - some['calm']) ** 2).mean():.3f}" for method in METHODS)]
        for name, some in groups.items()
    ]
    print_table(["Windows", "Number", *METHODS], rows)


def print_reliability(windows: pd.DataFrame) -> None:
    """In each cell: the mean chance given, the share that was calm, and the number of windows."""

    def cell(method: str, low: float, high: float) -> str:
        some = windows[windows[method].between(low, high, inclusive="both" if high == 1 else "left")]
        return f"{some[method].mean() * 100:.0f} → {some['calm'].mean() * 100:.0f} ({len(some):,})" if len(some) else ""

    bins = pairwise(BINS)
    rows = [[f"{a * 100:g} to {b * 100:g} %", *(cell(method, a, b) for method in METHODS)] for a, b in bins]
    print_table(["Chance given", *METHODS], rows)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else os.environ["SWELLCAST_TEST_DATA"])
    every = pd.concat([windows_of(folder, key) for key in CASES], ignore_index=True)
    print_brier_scores(every)
    print_reliability(every)
    for key, some in every.groupby("site", sort=False):
        likely = some[some[METHODS[0]] >= 0.8]
        given, calm = likely[METHODS[0]].mean(), likely["calm"].mean()
        print(f"{key}: windows given 80 % or more had a mean chance of {given:.0%}, and {calm:.0%} were calm")

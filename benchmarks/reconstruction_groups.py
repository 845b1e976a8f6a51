"""The tasks on which the reconstruction's design is chosen: other buoys, mostly tested in another season or year.

Usage: python benchmarks/reconstruction_groups.py [DATA_FOLDER [METHOD...]]

They leave out the test periods of benchmarks/reconstruction.py, and 2023.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from forecasting.backtests.site_record import read_site_record
from forecasting.clock import parse_time, to_hours
from forecasting.known import Known
from forecasting.quantities import Variable
from forecasting.reconstruction.model import Reconstruction
from forecasting.reconstruction.records import score_row
from forecasting.verification.point_scores import rmse

PEER_LAGS = 24
NO_SUMMER = (1, 2, 3, 9, 10, 11, 12)


class Task(NamedTuple):
    """`train` and `test` are months, as in 200901."""

    group: str
    target: str
    neighbours: Sequence[str]
    train: list[int]
    test: list[int]


def months(year: int, numbers: Sequence[int] = range(1, 13)) -> list[int]:
    return [100 * year + number for number in numbers]


def tasks() -> Iterator[Task]:
    for target, other in (("46042", "46012"), ("46012", "46042")):
        yield Task("46012, 46042", target, [other], months(2020, NO_SUMMER), months(2021))
        yield Task("46012, 46042", target, [other], months(2021, range(3, 10)), months(2022))
        yield Task("46012, 46042", target, [other], months(2021), months(2022))
    yield Task("Alaska", "46001", ["46076", "46083"], months(2017, NO_SUMMER), months(2018))
    yield Task("Alaska", "46076", ["46001", "46083"], months(2017, NO_SUMMER), months(2018))
    yield Task("Alaska", "46083", ["46001", "46076"], months(2017), months(2018))
    yield Task("Alaska", "46080", ["46001", "46076"], months(2018), months(2019))
    yield Task("Alaska", "46076", ["46080", "46083"], months(2018, range(6, 13)), months(2019))
    yield Task("Alaska", "46001", ["46076", "46080", "46083"], months(2018), months(2019))
    yield Task("One month", "46042", ["46012"], months(2020, [10]), months(2021))
    yield Task("One month", "46076", ["46001", "46083"], months(2017, [4]), months(2018))


@cache
def read_station(data: Path, site: str) -> pd.DataFrame:
    files = data.glob(f"ndbc/stdmet/{site}h*")
    hourly = read_site_record(sorted(files), parse_time("2000-01-01")).hourly
    return hourly.assign(site=site, month=100 * hourly["time"].dt.year + hourly["time"].dt.month)


def peer_rmse(known: Known, truth: pd.Series) -> float:
    """scikit-learn's ridge on the neighbours' last 24 heights. `truth` is by hour, and `known` lacks it."""
    heights = pd.DataFrame(known.history("hs").T, np.arange(known.first_hour, known.hour + 1))
    lags = pd.concat([heights.iloc[:, 1:].ffill().shift(lag) for lag in range(PEER_LAGS)], axis=1).bfill()
    train = heights.dropna().index
    fitted = Ridge().fit(lags.loc[train].to_numpy(), heights.loc[train, 0])
    return rmse(fitted.predict(lags.loc[truth.index].to_numpy()), truth.to_numpy())


def task_rows(data: Path, task: Task, methods: Sequence[str]) -> Iterator[dict[str, object]]:
    own, *others = (read_station(data, site) for site in (task.target, *task.neighbours))
    hourly = pd.concat([own[own["month"].isin(task.train)], *others])
    known = Known.from_frames([task.target, *task.neighbours], hourly, None, own["time"].max())
    test = own[own["month"].isin(task.test)].dropna(subset="hs")
    truth = pd.Series(test["hs"].to_numpy(), to_hours(test["time"]))
    truth = truth[np.isfinite(known.observed("hs", truth.index)[1:]).all(axis=0)]
    peer = peer_rmse(known, truth)
    for method in methods:
        model = Reconstruction.fit(known, task.target, task.neighbours, Variable.HS, method)
        scores = score_row(model.predict(known, truth.index), truth.to_numpy())
        yield {"method": method, "group": task.group, "ratio": scores["rmse"] / peer, "covered": scores["coverage_90"]}


def main() -> None:
    data = Path(sys.argv[1] if sys.argv[1:] else os.environ["SWELLCAST_TEST_DATA"])
    methods = sys.argv[2:] or ("kernel", "ridge")
    rows = pd.DataFrame(row for task in tasks() for row in task_rows(data, task, methods))
    table = pd.concat([rows, rows.assign(group="all")]).groupby(["group", "method"], sort=False)
    summary = table.agg(
        tasks=("ratio", "size"),
        rmse_over_peer=("ratio", lambda ratios: np.exp(np.log(ratios).mean())),
        worst=("ratio", "max"),
        coverage_90=("covered", "mean"),
    )
    summary.to_csv(sys.stdout, float_format="%.3f", lineterminator="\n")


if __name__ == "__main__":
    main()

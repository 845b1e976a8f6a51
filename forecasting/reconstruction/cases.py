"""One calibrated regression for each set of inputs that may be all there is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from forecasting.distribution import LEVELS, Floats
from forecasting.reconstruction.ridge import Linear, fit_ridge
from forecasting.reconstruction.series import HEIGHT, WAVES, WIND, Series, Windows

LEAST_HOURS = 14 * 24
# A variable is read only if its station gives it in this share of its hours.
_LEAST_SHARE = 0.7
_ALL_SUBSETS_UP_TO = 5


@dataclass(frozen=True)
class Case:
    """`errors` are the quantiles, at LEVELS, of the log errors on hours that the regression had not seen."""

    series: tuple[Series, ...]
    ridge: Linear
    errors: Floats


def error_quantiles(unseen: Floats, targets: Floats) -> Floats:
    return np.quantile(targets - unseen, LEVELS)


def fit_cases(windows: Windows, neighbours: Sequence[str], targets: Floats) -> list[Case]:
    """The most accurate first. Sets of inputs with too few hours are left out."""
    scored = []
    for series in dict.fromkeys(_input_sets(windows, neighbours)):
        rows = windows.fresh(series)
        if rows.sum() >= LEAST_HOURS:
            ridge, unseen = fit_ridge(windows.read(series, rows), targets[rows])
            case = Case(series, ridge, error_quantiles(unseen, targets[rows]))
            scored.append((np.mean((unseen - targets[rows]) ** 2), case))
    return [case for _, case in sorted(scored, key=lambda pair: pair[0])]


def usual_series(windows: Windows, site: str, columns: Sequence[str]) -> list[Series]:
    """Those of `columns` that the site usually reports. Te is mostly APD times a ratio, so it yields to APD."""
    least = max(_LEAST_SHARE * windows.fresh([Series(site, "hs")]).sum(), 1)
    usual = [column for column in columns if windows.fresh([Series(site, column)]).sum() >= least]
    return [Series(site, column) for column in usual if column != "te" or "apd" not in usual]


def _input_sets(windows: Windows, neighbours: Sequence[str]) -> Iterator[tuple[Series, ...]]:
    count = len(neighbours)
    sizes = range(1, count + 1) if count <= _ALL_SUBSETS_UP_TO else (1, 2, count - 1, count)
    for columns in (HEIGHT, WAVES, WIND):
        usual = [series for site in neighbours if (series := usual_series(windows, site, columns))]
        for size in sizes:
            for sites in combinations(usual, size):
                yield tuple(series for site in sites for series in site)

"""One calibrated regression for each set of inputs that may be all there is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from forecasting.distribution import Floats
from forecasting.known import Known
from forecasting.quantities import Variable
from forecasting.reconstruction.ridge import Linear, fit_ridge
from forecasting.reconstruction.series import HEIGHT, WAVES, WIND, Series, Windows, site_view
from forecasting.reconstruction.spread import Spread

# Regressions work on roots, all in proportion to that of a height. In logs they overshoot unseen storms.
ROOTS = {Variable.HS: 2, Variable.TE: 1, Variable.FLUX: 4}
LEAST_HOURS = 14 * 24
_MOST_HOURS = 12_000
# A variable is read only if its station gives it in this share of its hours.
_LEAST_SHARE = 0.7
_ALL_SUBSETS_UP_TO = 5


@dataclass(frozen=True)
class Case:
    series: tuple[Series, ...]
    linear: Linear
    spread: Spread


@dataclass(frozen=True)
class Overlap:
    """The hours at which the target reported: the roots of its values, and its neighbours' windows."""

    windows: Windows
    roots: Floats

    @classmethod
    def of(cls, known: Known, target: str, variable: Variable) -> Self:
        history = site_view(known, target).history(variable)[0]
        reported = np.flatnonzero(np.isfinite(history))
        return cls(Windows(known, known.first_hour + reported), history[reported] ** (1 / ROOTS[variable]))

    def hours_with(self, series: Sequence[Series]) -> int:
        return int(self.windows.fresh(series).sum())

    def examples(self, series: Sequence[Series], beside: Sequence[Series] = ()) -> tuple[Floats, Floats]:
        """Windows and roots in order of time, where `beside` report too; evenly thinned if the record is long."""
        rows = np.flatnonzero(self.windows.fresh([*series, *beside]))
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_HOURS)).round().astype(int)]
        return self.windows.read(series, rows), self.roots[rows]

    def usual_series(self, site: str, columns: Sequence[str]) -> list[Series]:
        """Those of `columns` that the site usually reports. Te is mostly APD times a ratio, so it yields to APD."""
        least = max(_LEAST_SHARE * self.hours_with([Series(site, "hs")]), LEAST_HOURS)
        usual = [column for column in columns if self.hours_with([Series(site, column)]) >= least]
        return [Series(site, column) for column in usual if column != "te" or "apd" not in usual]


def fit_cases(overlap: Overlap, neighbours: Sequence[str]) -> list[Case]:
    """The most accurate first. Sets of inputs with too few hours are left out."""
    scored = []
    for series in dict.fromkeys(_input_sets(overlap, neighbours)):
        if overlap.hours_with(series) >= LEAST_HOURS:
            windows, roots = overlap.examples(series)
            linear, unseen = fit_ridge(windows, roots)
            scored.append((np.mean((unseen / roots - 1) ** 2), Case(series, linear, Spread.fit(unseen, roots))))
    return [case for _, case in sorted(scored, key=lambda pair: pair[0])]


def _input_sets(overlap: Overlap, neighbours: Sequence[str]) -> Iterator[tuple[Series, ...]]:
    for columns in (HEIGHT, WAVES, WIND):
        usual = [series for site in neighbours if (series := overlap.usual_series(site, columns))]
        count = len(usual)
        for size in range(1, count + 1) if count <= _ALL_SUBSETS_UP_TO else (1, 2, count - 1, count):
            for sites in combinations(usual, size):
                yield tuple(series for site in sites for series in site)

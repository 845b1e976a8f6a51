"""A site's Hs, Te or flux at an hour, from what its neighbours had reported by then."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from safetensors import SafetensorError
from safetensors.numpy import load, save

from forecasting.distribution import LEVELS, Distribution
from forecasting.errors import SwellcastError, TrainingError
from forecasting.known import Known
from forecasting.quantities import Variable
from forecasting.reconstruction.cases import LEAST_HOURS, Case, fit_cases
from forecasting.reconstruction.ridge import Linear
from forecasting.reconstruction.series import Series, Windows, site_view

FORMAT = 1
_HEADER = "header.json"


@dataclass(frozen=True)
class Reconstruction:
    """`trained_until` is the last hour it could learn from, counted as `Known.hour` is."""

    variable: Variable
    neighbours: tuple[str, ...]
    trained_until: int
    cases: tuple[Case, ...]

    @classmethod
    def fit(
        cls,
        known: Known,
        target: str,
        neighbours: Sequence[str],
        variable: Variable,
        method: str = "ridge",
        deadline: float = math.inf,
    ) -> Self:
        history = site_view(known, target).history(variable)[0]
        reported = np.flatnonzero(np.isfinite(history))
        cases = fit_cases(Windows(known, known.first_hour + reported), neighbours, np.log(history[reported]))
        if not cases:
            raise TrainingError(f"{target} shares fewer than {LEAST_HOURS} hours of {variable} with each neighbour")
        return cls(variable, tuple(neighbours), known.hour, tuple(cases))

    def predict(self, known: Known, hours: ArrayLike) -> Distribution:
        """By hour. NaN where every neighbour is silent."""
        windows = Windows(known, np.asarray(hours, dtype=np.int64))
        logs = np.full((len(windows.hours), len(LEVELS)), np.nan)
        for case in self.cases:
            rows = np.isnan(logs[:, 0]) & windows.fresh(case.series)
            logs[rows] = case.ridge(windows.read(case.series, rows))[:, None] + case.errors
        return Distribution(logs)

    def dump(self) -> bytes:
        cases = [[case.series, case.ridge.intercept, case.errors.tolist()] for case in self.cases]
        header = [FORMAT, self.variable, self.neighbours, self.trained_until, cases]
        arrays = {str(index): case.ridge.weights for index, case in enumerate(self.cases)}
        return save(arrays | {_HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)})

    @classmethod
    def load(cls, blob: bytes) -> Self:
        try:
            arrays = load(blob)
            _, variable, neighbours, until, stored = json.loads(arrays[_HEADER].tobytes())
        except (SafetensorError, KeyError, ValueError) as error:
            raise SwellcastError(f"the stored reconstruction is damaged: {error}") from None
        cases = [
            Case(tuple(Series(*each) for each in series), Linear(arrays[str(index)], intercept), np.array(errors))
            for index, (series, intercept, errors) in enumerate(stored)
        ]
        return cls(Variable(variable), tuple(neighbours), until, tuple(cases))

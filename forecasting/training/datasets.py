"""A site's record as examples for networks: what `rls` forecasts at each hour, and where the outcome fell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import CYCLE_H, Hours
from forecasting.distribution import Distribution, Floats
from forecasting.errors import TrainingError
from forecasting.known import Known
from forecasting.models.issue_inputs import carry_forward
from forecasting.models.network_inputs import NETWORK_REPORT_H, NetworkInputs
from forecasting.models.rls import KNOTS_H, Rls
from forecasting.neural.examples import CALIBRATION, Examples, Inputs
from forecasting.packing import pack, unpack
from forecasting.quantities import Variable
from forecasting.verification.scores import crps

HOLDOUT_DAYS = 60
LEAST_TRAINING_DAYS = 90
_LONGEST_RECORD_H = 12 * 365 * 24
_CHUNK_ISSUES = 4096

# Folds are blocks of the calendar, by the target's time. So a storm lies in one fold, no outcome is
# both trained on and held out, and a warm start never stops on what it trained on the night before.
_BLOCK_H = 6 * 24
_FOLD_OF_BLOCK = np.array([0, 5, 1, 6, 2, 7, 3, 8, 4, CALIBRATION])
_STOPPING_FOLDS = 5
_SCORE_LIMIT = 4.0


@dataclass(frozen=True)
class Dataset:
    """`base` is the RLS forecast and `observed` the outcome as known at `hour`, by issue and KNOTS_H."""

    hour: int
    inputs: NetworkInputs
    base: Distribution
    observed: Floats

    @classmethod
    def gather(cls, known: Known, rls: Rls, forecasts: Iterable[tuple[Hours, Distribution]]) -> Self:
        bases, parts = [], []
        for issues, base in forecasts:
            bases.append(base.log_quantiles[0])
            parts += NetworkInputs.by_site(known.at(issues[-1]), rls.variable, issues, base, rls.state)
        inputs = NetworkInputs.concatenate(parts)
        return cls(
            known.hour, inputs, Distribution(np.concatenate(bases)), _outcomes(known, rls.variable, inputs.issues)
        )

    @property
    def width(self) -> Floats:
        return np.ptp(self.base.quantile([0.1, 0.9]), axis=-1)

    def examples(self, further: Sequence[str] | None = None, described: bool = False) -> Examples:
        """The target is the outcome's normal score in the RLS forecast: standard normal if RLS cannot be bettered."""
        targets = np.clip(self.base.normal_score(self.observed), -_SCORE_LIMIT, _SCORE_LIMIT).astype(np.float32)
        # Most of the CRPS is made in big seas, so they count for more; in full they would drown the rest.
        weights = np.sqrt(self.width)
        # Long leads overlap and are mostly noise: at full weight they end training before short ones are learned.
        # A fleet has more storms to learn them from.
        half_weight_h = 12 if described else 6
        weights = (weights / weights.mean(axis=0) / (1 + KNOTS_H / half_weight_h)).astype(np.float32)
        folds = _FOLD_OF_BLOCK[(self.inputs.issues[:, None] + KNOTS_H) // _BLOCK_H % len(_FOLD_OF_BLOCK)]
        inputs = self.inputs.with_fields(self.inputs.given_fields if further is None else further, described)
        return Examples(inputs, targets, weights, folds, _STOPPING_FOLDS)

    def relative_crps(self, log_quantiles: Floats) -> float:
        """CRPS over that of RLS."""
        return float(self.losses(log_quantiles).sum() / self.rls_losses.sum())

    @cached_property
    def rls_losses(self) -> Floats:
        return self.losses(self.base.log_quantiles)

    def losses(self, log_quantiles: Floats) -> Floats:
        """The CRPS of each issue, summed over leads. RLS stands in for NaN.

        Each case counts in units of RLS's interval, so that one storm does not decide.
        """
        forecast = Distribution(np.where(np.isnan(log_quantiles), self.base.log_quantiles, log_quantiles))
        return np.asarray(np.nansum(crps(forecast, self.observed) / self.width, axis=-1))

    def arrays(self) -> dict[str, NDArray[Any]]:
        own = (
            vars(self.inputs) | vars(self.inputs.inputs) | {"base": self.base.log_quantiles, "observed": self.observed}
        )
        return {name: array for name, array in own.items() if name != "inputs"}

    @classmethod
    def from_arrays(cls, hour: int, arrays: Mapping[str, NDArray[Any]]) -> Self:
        parts = {each.name: arrays[each.name] for each in fields(NetworkInputs) if each.name != "inputs"}
        inputs = NetworkInputs(inputs=Inputs(arrays["window"], arrays["context"], arrays["ahead"]), **parts)
        return cls(hour, inputs, Distribution(arrays["base"]), arrays["observed"])


@dataclass(frozen=True)
class TrainingSplit:
    """One site's record of a variable: what a challenger trains on, and the days after that on which it is tested.

    In a fleet, a site that has fallen silent has an empty holdout.
    """

    variable: Variable
    training: Dataset
    holdout: Dataset
    site: str = ""

    @classmethod
    def prepare(cls, known: Known, variable: Variable, rls: Rls | None = None) -> Self:
        """From one site's record. An `rls` that stands before the holdout is walked on, which saves fitting one."""
        cut = holdout_start(known, variable)
        split = cls.at_cut(known, cut, rls or Rls.fit(variable, known.at(cut)))
        if not len(split.holdout.observed):
            raise TrainingError(f"there are no recent values of {variable} to test a network on")
        return split

    @classmethod
    def at_cut(
        cls, known: Known, cut: int, rls: Rls, most_examples: int | None = None, as_issued: bool = False
    ) -> Self:
        """`rls` stands before the hour `cut`, at which the holdout starts, and is walked on to it.

        With `as_issued` it must stand before the record, and the examples are its forecasts as it made them then.
        From those a fleet's network learns how far to believe RLS, at a site of any age. One site is too little for
        that: its own network learns from RLS with today's coefficients, or it would mend faults that are long gone.
        """
        variable, early = rls.variable, known.at(min(cut, known.hour))
        issues = _usable_issues(early, variable, max(known.first_hour, early.hour - _LONGEST_RECORD_H), step_h=1)
        if not len(issues):
            raise TrainingError(f"there are no values of {variable} to train a network on")
        if most_examples and len(issues) > most_examples:
            issues = np.sort(np.random.default_rng(cut).choice(issues, most_examples, replace=False))
        if as_issued:
            forecasts = rls.hindcast(early, issues, KNOTS_H)
        else:
            rls.update(early)
            chunks = np.array_split(issues, len(issues) // _CHUNK_ISSUES + 1)
            forecasts = ((each, rls.in_hindsight(early, each, KNOTS_H)) for each in chunks)
        training = Dataset.gather(early, rls, forecasts)
        if len(issues := _usable_issues(known, variable, cut, CYCLE_H)):
            holdout = Dataset.gather(known, rls, rls.copy().hindcast(known, issues, KNOTS_H))
        else:
            holdout = Dataset.from_arrays(known.hour, {name: array[:0] for name, array in training.arrays().items()})
        return cls(variable, training, holdout, known.sites[0])

    def dump(self) -> bytes:
        parts = {"training": self.training, "holdout": self.holdout}
        about = {"variable": self.variable, "site": self.site, **{part: each.hour for part, each in parts.items()}}
        return pack(
            about, {f"{part}.{name}": array for part, each in parts.items() for name, array in each.arrays().items()}
        )

    @classmethod
    def load(cls, blob: bytes) -> Self:
        about, arrays = unpack(blob)
        training, holdout = (
            Dataset.from_arrays(about[part], {name.removeprefix(f"{part}."): array for name, array in arrays.items()})
            for part in ("training", "holdout")
        )
        return cls(Variable(about["variable"]), training, holdout, about["site"])


def reporting_days(known: Known, variable: Variable = Variable.HS) -> Hours:
    """Of one site, in days since 1970."""
    return np.unique((known.first_hour + np.flatnonzero(np.isfinite(known.history(variable)[0]))) // 24)


def holdout_start(known: Known, variable: Variable) -> int:
    """The cycle before the last HOLDOUT_DAYS days that have reports."""
    days = reporting_days(known, variable)
    if len(days) < (needed := HOLDOUT_DAYS + LEAST_TRAINING_DAYS):
        raise TrainingError(f"a network needs {needed} days with values of {variable}, and there are {len(days)}")
    return int(days[-HOLDOUT_DAYS] * 24)


def _outcomes(known: Known, variable: Variable, issues: Hours) -> Floats:
    valid = issues[:, None] + KNOTS_H
    return np.where(valid <= known.hour, known.observed(variable, np.minimum(valid, known.hour))[0], np.nan)


def _usable_issues(known: Known, variable: Variable, first: int, step_h: int) -> Hours:
    issues = np.arange(first, known.hour + 1, step_h)
    has_report = np.isfinite(carry_forward(known.history(variable), NETWORK_REPORT_H))[0, issues - known.first_hour]
    return issues[has_report & np.isfinite(_outcomes(known, variable, issues)[:, 1:]).any(axis=1)]

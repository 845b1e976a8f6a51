"""Many sites' records as one set of examples, for a network that serves them all."""

import logging
import math
from collections.abc import Iterator, MutableMapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import Hours
from forecasting.errors import TrainingError
from forecasting.known import Known
from forecasting.models.network_inputs import FURTHER_FIELDS, SITE_TRAITS
from forecasting.models.rls import Rls
from forecasting.neural.examples import Examples, Inputs
from forecasting.quantities import Variable
from forecasting.training.datasets import HOLDOUT_DAYS, LEAST_TRAINING_DAYS, TrainingSplit, reporting_days

log = logging.getLogger(__name__)

# A night reads at most so many sites, and keeps at most so many examples. This bounds its time and its memory.
MOST_SITES, _MOST_EXAMPLES = 60, 240_000
_LEAST_HOLDOUT_DAYS, _LEAST_SITE_DAYS = 15, 7
_LONGEST_RECORD_H = 6 * 365 * 24
# Blurs what describes a site, or a network would tell the few that it knows apart and misjudge a new one.
_TRAIT_NOISE = 0.3
# RLS's normal scores have a standard deviation of one. Far from that, the buoy is at fault and not the forecast.
_PLAUSIBLE_SD = (0.4, 1.6)


@dataclass(frozen=True)
class FleetPlan:
    """Every site trains on its record up to the hour `cut`, with at most `most_examples` for each variable."""

    cut: int
    most_examples: int


def plan_fleet(days_by_site: Sequence[Hours], not_before: int | None = None) -> FleetPlan:
    """The holdout is the last days with reports: 60 at one site, and fewer the more sites share them.

    `not_before` is the last hour that any champion trained on, which must not test its challenger.
    """
    days = np.unique(np.concatenate([np.array([], dtype=np.int64), *days_by_site]))
    reporting = sum(bool(len(own)) and own[-1] >= days[-_LEAST_HOLDOUT_DAYS:][0] for own in days_by_site)
    holdout = max(math.ceil(HOLDOUT_DAYS / max(reporting, 1)), _LEAST_HOLDOUT_DAYS)
    first = int(days[-holdout]) if len(days) > holdout else 0
    if (earlier := sum(int((own < first).sum()) for own in days_by_site)) < LEAST_TRAINING_DAYS:
        raise TrainingError(
            f"a network needs {LEAST_TRAINING_DAYS} days with reports, summed over the sites, before the last "
            f"{holdout}, and there are {earlier}"
        )
    sites = sum(bool(len(own)) for own in days_by_site)
    return FleetPlan(max(24 * first, not_before or 0), _MOST_EXAMPLES // (len(Variable) * sites))


def site_splits(
    known: Known, plan: FleetPlan, models: MutableMapping[Variable, Rls] | None = None
) -> Iterator[TrainingSplit]:
    """One site's, for each variable that it has enough of. `models` keeps its tuned RLS for a later call."""
    models, days = {} if models is None else models, reporting_days(known)
    if (24 * days < plan.cut).sum() < _LEAST_SITE_DAYS:
        return
    known = known.at(min(24 * (days[-1] + 1), known.hour))
    known = known.since(known.hour - _LONGEST_RECORD_H)
    early = known.at(min(plan.cut, known.hour))
    for variable in Variable:
        if np.isfinite(early.history(variable)).sum() < 8 * _LEAST_SITE_DAYS:
            continue
        if variable not in models or models[variable].cursor > known.first_hour:
            models[variable] = Rls.fit(variable, early)
        split = TrainingSplit.at_cut(known, plan.cut, models[variable].copy(), plan.most_examples, as_issued=True)
        sd = np.nanstd(split.training.examples().targets)
        if _PLAUSIBLE_SD[0] < sd < _PLAUSIBLE_SD[1]:
            yield split
        else:
            log.warning(
                "%s: its %s is left out of training, as RLS's errors are %.1f times those expected",
                split.site,
                variable,
                sd,
            )


@dataclass(frozen=True)
class Pool:
    """What one network trains and is tested on. With a `variable`, it is one site's own; else it is a fleet's.

    No outcome after `trained_until` is in the training data, and none after `tested_until` in the holdouts.
    """

    splits: Sequence[TrainingSplit]
    trained_until: int
    tested_until: int
    variable: Variable | None = None

    @classmethod
    def of_site(cls, split: TrainingSplit) -> "Pool":
        return cls([split], split.training.hour, split.holdout.hour, split.variable)

    @classmethod
    def of_fleet(cls, splits: Sequence[TrainingSplit], plan: FleetPlan) -> "Pool":
        if not any(len(split.holdout.observed) for split in splits):
            raise TrainingError("no site has both earlier reports to train on and recent ones to test on")
        return cls(splits, plan.cut, max(split.holdout.hour for split in splits))

    @property
    def sites(self) -> int:
        return len({split.site for split in self.splits})

    @cached_property
    def further_fields(self) -> tuple[str, ...]:
        given = {name for split in self.splits for name in split.training.inputs.given_fields}
        return tuple(name for name in FURTHER_FIELDS if name in given)

    @cached_property
    def is_guided(self) -> NDArray[np.bool_]:
        """By example."""
        return np.concatenate([split.training.inputs.is_guided for split in self.splits])

    @cached_property
    def examples(self) -> Examples:
        """Each site's weights have the same mean, so rough sites count for no more than calm ones."""
        if self.variable:
            return self.splits[0].training.examples()
        rng, parts = np.random.default_rng(self.trained_until), []
        for split in self.splits:
            blurred = np.array(split.training.inputs.description)
            blurred[:, SITE_TRAITS] += _TRAIT_NOISE * rng.standard_normal(blurred[:, SITE_TRAITS].shape, np.float32)
            training = replace(split.training, inputs=replace(split.training.inputs, description=blurred))
            parts.append(training.examples(self.further_fields, described=True))
        inputs = Inputs(
            *(np.concatenate([getattr(part.inputs, name) for part in parts]) for name in vars(parts[0].inputs))
        )
        targets, weights, folds = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("targets", "weights", "folds")
        )
        return Examples(inputs, targets, weights, folds, parts[0].stopping_folds)

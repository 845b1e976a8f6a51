"""Replays a site's record through a model, as the live cycle would have met it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecasting.clock import Hours, iso, to_hour, to_time
from forecasting.distribution import Distribution, Floats
from forecasting.errors import SwellcastError
from forecasting.known import Known
from forecasting.models import model_class
from forecasting.models.best import Best, Corrected
from forecasting.models.network_kinds import FLEET_KINDS, default_settings, fleet_settings
from forecasting.quantities import Variable
from forecasting.verification import scores
from forecasting.verification.scorecard import score_cases, summarise_by_lead

if TYPE_CHECKING:
    from forecasting.training.retraining import Retraining

# Called with each batch of issue hours and its forecasts, by issue and lead.
Receiver = Callable[[Hours, Distribution], None]
_LONGEST_TEST = timedelta(days=100 * 365)


def issue_hours(first: datetime, last: datetime, step_h: int) -> Hours:
    """From `first` to `last`, both included."""
    if first != to_time(to_hour(first)):
        raise SwellcastError(f"issue times lie on whole hours UTC, and {iso(first)} does not")
    if last < first:
        raise SwellcastError(f"the test would start at {iso(first)}, after its end at {iso(last)}")
    if last - first > _LONGEST_TEST:
        raise SwellcastError(f"the test from {iso(first)} to {iso(last)} is longer than 100 years")
    return np.arange(to_hour(first), to_hour(last) + 1, step_h)


@dataclass(frozen=True)
class Backtest:
    """`record` is one site's, and reaches to the last valid time. Models see it only up to each issue.

    `fleet` holds other sites' records that reach as far, each under its own name. Networks train on them too.
    """

    record: Known
    variable: Variable
    issues: Hours
    leads: Hours
    refit_every_h: int = 60 * 24
    network_changes: Mapping[str, Any] = field(default_factory=dict)
    progress: Callable[[float], None] = lambda share: None
    fleet: Sequence[Known] = ()

    def __post_init__(self) -> None:
        if not np.isfinite(self.record.at(self.issues[0]).history(self.variable)).any():
            raise SwellcastError(
                f"no good {self.variable} value lies before {iso(to_time(self.issues[0]))}, so there is nothing to "
                "learn from; start the test later, or check that the files hold that variable"
            )

    @property
    def is_guided(self) -> bool:
        return bool(self.record.has_run(self.variable, self.issues).any())

    def forecasts(self, model_name: str) -> Iterator[tuple[Hours, Distribution]]:
        model = model_class(model_name).fit(self.variable, self.record.at(self.issues[0]))
        spells = self._retrained_spells(model) if isinstance(model, Corrected) else [self.issues]
        for spell in spells:
            for issues, forecast in model.hindcast(self.record.at(spell[-1]), spell, self.leads):
                self._advance(issues[-1] + 1)
                yield issues, forecast[0]

    def retraining(self, model: Corrected) -> "Retraining":
        """As at night. Without a fleet, one kind alone is trained as `train --site` would."""
        # Imported here, as it brings torch.
        from forecasting.neural.device import best_device
        from forecasting.training.retraining import Retraining

        is_best = isinstance(model, Best)
        if not (is_best or self.fleet):
            own = {kind: default_settings(kind).changed(**self.network_changes) for kind in model.kinds}
            return Retraining(self.variable, own, must_win=False)
        # A site whose record starts later must not change how the earlier networks are trained.
        sites = 1 + sum(bool(np.isfinite(each.at(self.issues[0]).history(Variable.HS)).any()) for each in self.fleet)
        settings = {
            kind: fleet_settings(kind, sites, best_device().type == "cuda").changed(**self.network_changes)
            for kind in (FLEET_KINDS if is_best else model.kinds)
        }
        return Retraining(self.variable, settings, is_best, fleet=self.fleet)

    def spells(self) -> list[Hours]:
        """The issues between one training and the next."""
        return np.split(self.issues, np.flatnonzero(np.diff((self.issues - self.issues[0]) // self.refit_every_h)) + 1)

    def _retrained_spells(self, model: Corrected) -> Iterator[Hours]:
        """Before each spell, the model gets the champions of that day."""
        retraining = self.retraining(model)
        for spell in self.spells():
            retraining.retrain(self.record.at(spell[0]), partial(self._advance_in, spell))
            model.networks = [dict(retraining.champions)]
            yield spell

    def _advance_in(self, spell: Hours, share: float) -> None:
        self._advance(spell[0] + share * (spell[-1] - spell[0]))

    def _advance(self, hour: float) -> None:
        self.progress((hour - self.issues[0]) / (self.issues[-1] + 1 - self.issues[0]))

    def outcomes(self, issues: Hours) -> Floats:
        return self.record.observed(self.variable, issues[:, None] + self.leads)[0]

    def scores(self, model_name: str, receive: Receiver | None = None) -> pd.DataFrame:
        """Every score of the model by lead, the CRPS of each baseline, and the skill over the best of them."""
        cases = []
        for issues, forecast in self.forecasts(model_name):
            if receive:
                receive(issues, forecast)
            cases.append(score_cases(forecast, self.outcomes(issues), self.leads))
        table = summarise_by_lead(pd.concat(cases))
        if table.empty:
            return table
        names = ["persistence", "climatology", *(["guidance"] if self.is_guided else [])]
        baselines = {f"crps_{name}": self._crps_by_lead(name).reindex(table.index) for name in names}
        beside = {**baselines, "skill_pct": scores.skill_percent(table["crps"], *baselines.values())}
        return pd.concat([table.iloc[:, :2].assign(**beside), table.iloc[:, 2:]], axis=1)

    def _crps_by_lead(self, model_name: str) -> pd.Series:
        forecasts = replace(self, progress=lambda share: None).forecasts(model_name)
        cases = pd.DataFrame(
            np.concatenate([scores.crps(each, self.outcomes(issues)) for issues, each in forecasts]),
            columns=self.leads.astype(str),
        )
        return pd.concat([cases.mean(), pd.Series({"all": cases.sum().sum() / cases.count().sum()})])

"""The nightly training as a backtest plays it: the same contest, with the networks kept in memory."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from forecasting.clock import iso, to_time
from forecasting.errors import TrainingError
from forecasting.known import Known
from forecasting.models.corrector import Corrector
from forecasting.models.rls import Rls
from forecasting.neural.settings import NetworkSettings
from forecasting.quantities import Variable
from forecasting.training.contest import Verdict, challenge
from forecasting.training.lessons import Course, holdout_start

log = logging.getLogger(__name__)


@dataclass
class Coach:
    """With `contested` off, each new network serves whether or not it won: that shows a kind as it is."""

    variable: Variable
    settings: Mapping[str, NetworkSettings]
    contested: bool
    champions: dict[str, Corrector] = field(default_factory=dict)
    _latest: dict[str, Corrector] = field(default_factory=dict)
    _rls: Rls | None = None

    def retrain(self, known: Known, progress: Callable[[float], None]) -> None:
        try:
            self._rls = self._rls or Rls.fit(self.variable, known.at(holdout_start(known, self.variable)))
            course = Course.prepare(known, self.variable, self._rls)
            for done, (kind, settings) in enumerate(self.settings.items()):
                verdict = challenge(
                    course,
                    kind,
                    settings,
                    champion=self.champions.get(kind),
                    start=self._latest.get(kind),
                    progress=lambda share, done=done: progress((done + share) / len(self.settings)),  # type: ignore[misc]
                )
                self._accept(verdict)
        except TrainingError as error:
            log.warning("%s: no new network, as %s", iso(to_time(known.hour)), error)

    def _accept(self, verdict: Verdict) -> None:
        network = self._latest[verdict.challenger.kind] = verdict.challenger
        outcome = ("promoted" if verdict.promoted else "refused") if self.contested else "trained"
        log.info("%s: %s %s; %s", iso(to_time(network.tested_until)), network.kind, outcome, verdict.summary())
        if verdict.promoted or not self.contested:
            self.champions[network.kind] = network

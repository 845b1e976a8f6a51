"""The nightly training as a backtest plays it: the same decisions, with the networks kept in memory."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from forecasting.clock import iso, to_time
from forecasting.errors import TrainingError
from forecasting.known import Known
from forecasting.models.corrector import Corrector
from forecasting.models.rls import Rls
from forecasting.neural.settings import NetworkSettings
from forecasting.quantities import Variable
from forecasting.training.challenge import Verdict, next_verdict
from forecasting.training.datasets import TrainingSplit, holdout_start, reporting_days
from forecasting.training.fleet import Pool, plan_fleet, site_splits

log = logging.getLogger(__name__)


@dataclass
class Retraining:
    """Trains the site's networks with those of `fleet`, whose records are read only up to the hour of each training.

    With a fleet, even an empty one, the networks learn all three variables, as at night. With None they are the
    site's own, for `variable`. Without `must_win`, each new network serves whatever its verdict: that shows a kind as
    it is. `verdicts` keeps every one.
    """

    variable: Variable
    settings: Mapping[str, NetworkSettings]
    must_win: bool
    champions: dict[str, Corrector] = field(default_factory=dict)
    _latest: dict[str, Corrector] = field(default_factory=dict)
    _rls: dict[str, dict[Variable, Rls]] = field(default_factory=dict)
    fleet: Sequence[Known] | None = None
    verdicts: list[Verdict] = field(default_factory=list)
    # By site, for those whose record ended before the holdout: their examples no longer change.
    _settled: dict[str, tuple[int, list[TrainingSplit]]] = field(default_factory=dict)

    def retrain(self, known: Known, progress: Callable[[float], None]) -> None:
        """As at night, a kind that fails keeps its champion and stops no other."""
        day = iso(to_time(known.hour))
        try:
            pool = (
                self._own_pool(known)
                if self.fleet is None
                else self._pool([known, *(each.at(known.hour) for each in self.fleet)])
            )
        except TrainingError as error:
            log.warning("%s: no new network, as %s", day, error)
            return
        for done, (kind, settings) in enumerate(self.settings.items()):
            champion, latest = self.champions.get(kind), self._latest.get(kind)
            advance = partial(self._advance, progress, done)
            try:
                verdict = next_verdict(pool, kind, settings, champion, latest, f"{day} {kind}", progress=advance)
            except TrainingError as error:
                log.warning("%s: no new %s, as %s", day, kind, error)
                continue
            outcome = ("promoted" if verdict.promoted else "refused") if self.must_win else "trained"
            log.info("%s: %s %s; %s", day, kind, outcome, verdict.summary())
            self._latest[kind] = verdict.challenger
            self.verdicts.append(verdict)
            if verdict.promoted or not self.must_win:
                self.champions[kind] = verdict.challenger
            elif verdict.reason_to_retire:
                log.info("%s: the champion %s is retired, as it %s", day, kind, verdict.reason_to_retire)
                del self.champions[kind]

    def _own_pool(self, known: Known) -> Pool:
        models = self._rls.setdefault(known.sites[0], {})
        if self.variable not in models:
            models[self.variable] = Rls.fit(self.variable, known.at(holdout_start(known, self.variable)))
        return Pool.of_site(TrainingSplit.prepare(known, self.variable, models[self.variable]))

    def _pool(self, sites: Sequence[Known]) -> Pool:
        days = [reporting_days(site) for site in sites]
        plan = plan_fleet(days, max((each.trained_until for each in self.champions.values()), default=None))
        splits = []
        for site, own_days in zip(sites, days, strict=True):
            name = site.sites[0]
            count, own = self._settled.get(name, (-1, []))
            if count != len(own_days):
                try:
                    own = list(site_splits(site, plan, self._rls.setdefault(name, {})))
                except TrainingError as error:
                    log.warning("%s is left out of training, as %s", name, error)
                    continue
                if len(own_days) and 24 * (own_days[-1] + 1) <= plan.cut:
                    self._settled[name] = len(own_days), own
            splits += own
        return Pool.of_fleet(splits, plan)

    def _advance(self, progress: Callable[[float], None], kinds_done: int, share: float) -> None:
        progress((kinds_done + share) / len(self.settings))

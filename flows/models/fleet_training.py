"""One night's training of the networks that all sites share."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from itertools import product

from sqlalchemy import Engine

from db.connect import SharedDatabase
from db.locks import NO_SITE, Lock, claim
from db.lost_connection import logging_faults
from db.models.examples import drop_examples, examples_prepared_at, read_examples
from db.models.networks import FleetSlot, Network, find_network, fleet_of, night_start
from db.models.promotions import last_promotion
from db.sites.registry import Site
from flows.models.fleet_examples import Night, prepare_site
from flows.models.outcomes import DASK_GRACE_S, TrainingResult, by_wall_clock, logged_failure, share_of
from flows.models.promotion import TrainingOptions, refuse_later_champion, retire_if_worse, train_challenger
from flows.orchestration.parallel import map_batches
from flows.settings import FlowSettings
from forecasting.clock import to_hour
from forecasting.errors import TrainingError
from forecasting.models.network_kinds import NETWORK_KINDS, fleet_settings
from forecasting.neural.settings import NetworkSettings
from forecasting.quantities import Variable
from forecasting.training.datasets import TrainingSplit
from forecasting.training.fleet import Pool

log = logging.getLogger(__name__)


def train_fleets(
    engine: Engine,
    settings: FlowSettings,
    rules: TrainingOptions,
    sites: Sequence[Site],
    kinds: Sequence[str],
    until: datetime,
    deadline: float,
    progress: Callable[[float], None],
) -> TrainingResult:
    """The real sites are one fleet, and the simulated ones another. `deadline` is on `time.monotonic`."""
    result, names = TrainingResult({}), sorted({fleet_of(site) for site in sites})
    with claim(engine, Lock.TRAINING, NO_SITE) as held:
        if held:
            with engine.begin() as connection:
                drop_examples(connection, before=night_start(rules.clock()))
        else:
            log.info("Another training is at work on the fleet")
        for done, name in enumerate(names):
            own, advance = [site for site in sites if fleet_of(site) == name], _part(progress, done, len(names))
            trainer = _FleetTrainer(engine, settings, rules, name, kinds, until, advance)
            rest = trainer.train(own, share_of(deadline, len(names) - done)) if held else "busy"
            result.fleets.update({(name, kind): trainer.outcomes.get(kind, rest) for kind in kinds})
            result.failed_sites.extend(trainer.failed_sites)
            for site, variable, kind in product(own, Variable, kinds):
                result.outcomes[site.key, variable, kind] = result.fleets[name, kind]
        if held and "out of time" not in result.fleets.values():
            with engine.begin() as connection:
                drop_examples(connection)
    return result


def _part(progress: Callable[[float], None], done: int, parts: int) -> Callable[[float], None]:
    return lambda share: progress((done + share) / parts)


@dataclass
class _FleetTrainer:
    engine: Engine
    settings: FlowSettings
    rules: TrainingOptions
    fleet: str
    kinds: Sequence[str]
    until: datetime
    progress: Callable[[float], None]
    outcomes: dict[str, str] = field(default_factory=dict)
    failed_sites: list[str] = field(default_factory=list)

    def train(self, sites: Sequence[Site], deadline: float) -> str:
        """Returns the outcome of the kinds that it did not get to."""
        try:
            if time.monotonic() < deadline:
                self._train(sites, deadline)
        except TrainingError as error:
            log.info("%s: no new network, as %s", self.fleet, error)
            return "too little data" if time.monotonic() < deadline else "out of time"
        except Exception as error:
            return logged_failure(self.fleet, error)
        return "out of time"

    def _train(self, sites: Sequence[Site], deadline: float) -> None:
        champions = self._champions()
        if len(self.outcomes) == len(self.kinds):
            return
        not_before = max((to_hour(each.training.trained_until) for each in champions), default=0)
        night = Night.choose(self.engine, sites, self.until, self.rules.clock(), not_before)
        with self.engine.connect() as connection:
            found = {
                record.site.key: examples_prepared_at(connection, record.site, record.digest(night.plan), self.until)
                for record in night.records
            }
        prepared = {key: at for key, at in found.items() if at}
        if not (due := self._due(night, min(prepared.values(), default=None))):
            return
        if (pool := self._pool(night, list(prepared), share_of(deadline, 2))) is None:
            return
        # Tonight's sites may all have fallen silent before those that tested a champion.
        tested = [pool.tested_until, *(to_hour(each.training.tested_until) for each in champions)]
        pool = replace(pool, tested_until=max(tested))
        for kind in (kind for kind in NETWORK_KINDS if kind not in self.kinds):
            with logging_faults(f"{self.fleet} {kind}: testing the champion"):
                retire_if_worse(self.engine, FleetSlot(self.fleet, kind), pool.splits, self.until, self.rules.clock)
        for done, (kind, settings) in enumerate(due.items()):
            if time.monotonic() >= deadline:
                return
            slot, share = FleetSlot(self.fleet, kind), share_of(deadline, len(due) - done)
            advance = _part(_part(self.progress, 1, 2), done, len(due))
            try:
                self.outcomes[kind] = train_challenger(
                    self.engine, slot, pool, self.rules, share, advance, settings=settings, data_digest=night.digest
                )
            except Exception as error:
                self.outcomes[kind] = logged_failure(str(slot), error)

    def _champions(self) -> list[Network]:
        """Of every kind. One from after the issue cannot be challenged, which fails its kind."""
        found = []
        with self.engine.connect() as connection:
            for slot in (FleetSlot(self.fleet, kind) for kind in NETWORK_KINDS):
                champion_id = last_promotion(connection, slot)[1]
                if champion_id and (champion := find_network(connection, slot, id=champion_id)):
                    try:
                        refuse_later_champion(champion, to_hour(self.until))
                        found.append(champion)
                    except TrainingError as error:
                        if slot.kind in self.kinds:
                            self.outcomes[slot.kind] = logged_failure(str(slot), error)
        return found

    def _due(self, night: Night, resumed_from: datetime | None) -> dict[str, NetworkSettings]:
        """Without the kinds that have trained on this data: with `again`, only if a killed training finished them."""
        from forecasting.neural.device import best_device

        due, on_gpu = {}, best_device().type == "cuda"
        for kind in (kind for kind in self.kinds if kind not in self.outcomes):
            settings = fleet_settings(kind, night.training_sites, on_gpu).changed(**self.rules.changes)
            with self.engine.connect() as connection:
                last = find_network(connection, FleetSlot(self.fleet, kind))
            if last and (last.training.data_digest, last.training.settings) == (night.digest, settings.model_dump()):
                finished = resumed_from is not None and last.training.trained_at > resumed_from
                if not self.rules.again or (finished and not (self.rules.cold and last.training.warm)):
                    log.info("%s %s: no new day of data since version %d", self.fleet, kind, last.version)
                    self.outcomes[kind] = "unchanged"
                    continue
            due[kind] = settings
        return due

    def _pool(self, night: Night, prepared: Sequence[str], deadline: float) -> Pool | None:
        """Of the sites that are prepared by the deadline. None if there was time for none."""
        outcomes = dict.fromkeys(prepared, "prepared before")
        left = [record for record in night.records if record.site.key not in outcomes]
        work = partial(prepare_site, SharedDatabase(self.engine), night, self.rules.clock, by_wall_clock(deadline))
        patience_s = deadline - time.monotonic() + DASK_GRACE_S
        for key, outcome in map_batches(self.settings, work, lambda workers: left, patience_s) if left else ():
            outcomes[key] = outcome
            self.progress(len(outcomes) / len(night.records) / 2)
        self.failed_sites += sorted(key for key, outcome in outcomes.items() if outcome == "failed")
        counts = Counter(outcomes.values())
        log.info("%s: sites: %s", self.fleet, ", ".join(f"{count} {outcome}" for outcome, count in counts.items()))
        ready = [record.site for record in night.records if outcomes[record.site.key].startswith("prepared")]
        if not ready and counts["out of time"]:
            return None
        with self.engine.connect() as connection:
            splits = [TrainingSplit.load(blob) for site in ready for blob in read_examples(connection, site)]
        return Pool.of_fleet(splits, night.plan)

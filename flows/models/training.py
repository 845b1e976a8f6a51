"""The nightly training, as a plain function: of the fleet or of single sites, within a time budget."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import product

from sqlalchemy import Engine

from db.connect import SharedDatabase, connect
from db.inputs.known import load_known
from db.locks import Lock, claim
from db.models.networks import Slot, longest_waiting_first, start_turn
from db.sites.registry import Site, sites_in_service
from flows.models.fleet_training import train_fleets
from flows.models.outage_training import awaiting_outage_training, train_for_outages, train_in_its_turn
from flows.models.outcomes import DASK_GRACE_S, Outcomes, TrainingResult, logged_failure, share_of
from flows.models.promotion import TrainingOptions, train_challenger
from flows.orchestration.parallel import map_batches
from flows.settings import FlowSettings
from forecasting.clock import issue_time_for
from forecasting.errors import TrainingError
from forecasting.known import Known
from forecasting.models.network_kinds import FLEET_KINDS, NETWORK_KINDS, default_settings
from forecasting.quantities import Variable
from forecasting.training.datasets import TrainingSplit

log = logging.getLogger(__name__)

# Rather some sites trained well tonight and the rest tomorrow, than all of them badly.
_LEAST_SITE_S = 300
# A cycle on the same core gets nine tenths of it, and training is not starved outright.
_NICENESS = 10
# Of the budget, what the fleet leaves at least to outage models, if there are any.
_OUTAGE_SHARE = 1 / 3


def give_way_to_cycles(settings: FlowSettings) -> None:
    """Lowers this process's priority for good. An embedded server is started first, or it would inherit that."""
    connect(settings)
    os.nice(_NICENESS)


def run_training(
    settings: FlowSettings,
    rules: TrainingOptions,
    *,
    sites: Sequence[str] | None = None,
    variables: Sequence[Variable] | None = None,
    kinds: Sequence[str] | None = None,
    as_of: datetime | str | None = None,
    budget_s: float | None = None,
    outages: bool = True,
    progress: Callable[[float], None] = lambda share: None,
) -> TrainingResult:
    """On the data up to the issue that is due, or the one at `as_of`.

    It trains the fleet's networks. With `sites` or `variables` it trains each site's own, and None then means all.
    Without `outages`, a fleet's training leaves the outage models as they are.
    """
    budget_s = settings.training_budget_s if budget_s is None else budget_s
    ends_at, of_fleet = time.time() + budget_s, not sites and not variables
    usual_kinds = (settings.fleet_kinds or FLEET_KINDS) if of_fleet else tuple(NETWORK_KINDS)
    variables, kinds = list(dict.fromkeys(variables or Variable)), list(dict.fromkeys(kinds or usual_kinds))
    for kind in kinds:
        default_settings(kind).changed(**rules.changes)
    until, engine = issue_time_for(as_of, rules.clock()), connect(settings)
    if of_fleet:
        return _train_fleet_and_outages(engine, settings, rules, kinds, until, ends_at, progress, outages)
    with engine.connect() as connection:
        queue = longest_waiting_first(connection, sites_in_service(connection, sites))
    # A progress bar cannot be sent to a worker.
    shown = None if settings.dask_scheduler else progress
    work = partial(_train_in_turn, SharedDatabase(engine), rules, variables, kinds, until, ends_at, shown)
    result = TrainingResult({})
    for part in map_batches(settings, work, partial(_round_robin, queue), budget_s + DASK_GRACE_S):
        result.outcomes.update(part.outcomes)
        result.outages.update(part.outages)
    return result


def _train_fleet_and_outages(
    engine: Engine,
    settings: FlowSettings,
    rules: TrainingOptions,
    kinds: Sequence[str],
    until: datetime,
    ends_at: float,
    progress: Callable[[float], None],
    with_outages: bool,
) -> TrainingResult:
    with engine.connect() as connection:
        sites = sites_in_service(connection)
        queue = awaiting_outage_training(connection, sites, until, rules.clock()) if with_outages else []
    deadline = time.monotonic() + (ends_at - time.time()) * (1 - _OUTAGE_SHARE if queue else 1)
    result = train_fleets(engine, settings, rules, sites, kinds, until, deadline, progress)
    if not queue:
        return result
    work = partial(train_in_its_turn, SharedDatabase(engine), rules, until, ends_at)
    outages = map_batches(settings, work, lambda workers: queue, ends_at - time.time() + DASK_GRACE_S)
    return replace(result, outages={key: outcome for key, outcome in outages if outcome})


def _round_robin(queue: list[Site], workers: int) -> list[list[Site]]:
    """The sites that have waited longest each go first on a worker."""
    return [queue[start::workers] for start in range(min(workers, len(queue)))]


def _train_in_turn(
    database: SharedDatabase,
    rules: TrainingOptions,
    variables: Sequence[Variable],
    kinds: Sequence[str],
    until: datetime,
    ends_at: float,
    progress: Callable[[float], None] | None,
    queue: list[Site],
) -> TrainingResult:
    """`ends_at` is by the wall clock, the only one that machines share."""
    deadline = time.monotonic() + ends_at - time.time()
    trainer = _Trainer(database.open(), rules, variables, kinds, len(queue), progress or (lambda share: None))
    for done, site in enumerate(queue):
        share = max(share_of(deadline, len(queue) - done), time.monotonic() + _LEAST_SITE_S)
        rest = "out of time" if time.monotonic() >= deadline else trainer.train_site(site, until, min(share, deadline))
        for key in product([site.key], variables, kinds):
            trainer.outcomes.setdefault(key, rest)
    return TrainingResult(trainer.outcomes, trainer.outages)


class _Trainer:
    def __init__(
        self,
        engine: Engine,
        rules: TrainingOptions,
        variables: Sequence[Variable],
        kinds: Sequence[str],
        site_count: int,
        progress: Callable[[float], None],
    ) -> None:
        self.engine, self.rules, self.variables, self.kinds = engine, rules, variables, kinds
        self.outcomes: Outcomes = {}
        self.outages: dict[str, str] = {}
        total = site_count * len(variables) * len(kinds)
        self._progress = lambda share: progress((len(self.outcomes) + share) / total)

    def train_site(self, site: Site, until: datetime, deadline: float) -> str:
        """Returns the outcome of whatever it did not get to."""
        try:
            with claim(self.engine, Lock.TRAINING, site.id) as held:
                if not held:
                    log.info("%s: another training is at work on it", site.key)
                    return "busy"
                with self.engine.begin() as connection:
                    start_turn(connection, site, self.rules.clock())
                    known = load_known(connection, [site], until, self.rules.clock())
                self._train_for_outages(site, until)
                for done, variable in enumerate(self.variables):
                    if time.monotonic() < deadline:
                        self._train(site, variable, known, share_of(deadline, len(self.variables) - done))
        except Exception as error:
            return logged_failure(site.key, error)
        return "out of time"

    def _train_for_outages(self, site: Site, until: datetime) -> None:
        try:
            if outcome := train_for_outages(self.engine, site, until, self.rules.clock(), again=self.rules.again):
                self.outages[site.key] = outcome
        except Exception as error:
            self.outages[site.key] = logged_failure(f"{site.key} outage model", error)

    def _train(self, site: Site, variable: Variable, known: Known, deadline: float) -> None:
        keys = [(site.key, variable, kind) for kind in self.kinds]
        try:
            split = TrainingSplit.prepare(known, variable)
        except TrainingError as error:
            log.info("%s: %s", site.key, error)
            self.outcomes |= dict.fromkeys(keys, "too little data")
            return
        except Exception as error:
            self.outcomes |= dict.fromkeys(keys, logged_failure(f"{site.key} {variable}", error))
            return
        for done, key in enumerate(keys):
            slot, share = Slot(site, variable, key[2]), share_of(deadline, len(keys) - done)
            try:
                self.outcomes[key] = train_challenger(self.engine, slot, split, self.rules, share, self._progress)
            except Exception as error:
                self.outcomes[key] = logged_failure(str(slot), error)

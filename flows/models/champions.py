"""The promoted networks, ready to join a forecast. Torch is imported only if there is one."""

import logging
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Engine

from db.lost_connection import logging_faults
from db.models.faults import Fault, clear_fault, faulty, record_fault
from db.models.networks import fleet_of, network_weights
from db.models.promotions import champions
from db.sites.registry import Site
from forecasting.clock import Hours, to_hour
from forecasting.distribution import Distribution, Floats
from forecasting.errors import SwellcastError
from forecasting.models.best import Best
from forecasting.models.network_inputs import NetworkInputs
from forecasting.quantities import Variable

if TYPE_CHECKING:
    from forecasting.models.corrector import Corrector

log = logging.getLogger(__name__)

# Quantiles and their mean are stored as 32-bit floats, whose range ends near exp(88).
MAX_LOG_VALUE = 40
_REPLACE = "Roll it back, or train a new one from random weights."
_UNGUIDED = (
    "It was trained without wave-model runs, so it is left out wherever a forecast has them. "
    "Backfill their history, and train again."
)


@dataclass
class _FaultRecord:
    """Keeps a network's fault for the admins, in transactions of its own: batches of sites share the row."""

    engine: Engine
    network_id: int
    issue_hour: int
    known_at: datetime
    had_fault: bool
    reason: str | None = None

    def failed(self, reason: str) -> None:
        if self.reason is None:
            self.reason = reason
            with logging_faults("recording a network's fault"), self.engine.begin() as connection:
                record_fault(connection, self.network_id, Fault(reason, self.known_at))

    def served(self) -> None:
        if self.had_fault:
            self.had_fault = False
            with logging_faults("clearing a network's fault"), self.engine.begin() as connection:
                clear_fault(connection, self.network_id, self.known_at)


class GuardedNetwork:
    """Stands for a network in a model. Once the network fails it is absent, and the other members go on.

    Values that are not finite cost only their own forecast, as many sites may share the network.
    """

    def __init__(self, network: "Corrector", version: int, label: str, record: _FaultRecord | None = None) -> None:
        self.version, self.trained_until, self.tested_until = version, network.trained_until, network.tested_until
        self._network, self._label, self._failed, self._record = network, label, False, record

    @property
    def model_version(self) -> str:
        """What follows the kind in a forecast's `model_version`."""
        return str(self.version) if self._network.variable else f"fleet.{self.version}"

    def correct(self, inputs: NetworkInputs, base: Distribution, leads: Hours) -> Floats:
        if not self._failed:
            try:
                corrected = self._network.correct(inputs, base, leads)
                unsound = self._network.applies(inputs) & ~np.all(np.abs(corrected) < MAX_LOG_VALUE, axis=(1, 2))
                if unsound.any():
                    log.error("%s is left out of %d forecasts that were not finite", self._label, unsound.sum())
                    corrected[unsound] = np.nan
                self._note(inputs, unsound)
                return corrected
            except Exception as error:
                log.exception("%s failed, and is left out", self._label)
                self._failed = True
                if self._record:
                    self._record.failed(f"It fails on today's inputs ({_cause(error)}). {_REPLACE}")
        return np.full(base.log_quantiles.shape, np.nan)

    def _note(self, inputs: NetworkInputs, unsound: NDArray[np.bool_]) -> None:
        """Only the cycle's own issue counts: a model also passes earlier ones through, to learn from them."""
        if self._record is None:
            return
        current = inputs.issues == self._record.issue_hour
        if (unsound & current).any():
            self._record.failed(f"Its output is not finite, and it is left out wherever that happens. {_REPLACE}")
        elif not self._network.knows_guided and (current & inputs.is_guided & inputs.has_report).any():
            self._record.failed(_UNGUIDED)
        elif current.any():
            self._record.served()


Networks = dict[str, GuardedNetwork]


def load_champions(
    connection: Connection, sites: Sequence[Site], variable: Variable, issue_time: datetime, known_at: datetime
) -> dict[int, Networks]:
    """By site id and kind: the site's own, or else its fleet's, which is one object for all its sites.

    One that cannot be loaded is left out. Its fault is recorded, as is any that a network shows later.
    """
    keys: dict[int | None, str] = {site.id: site.key for site in sites}
    found = champions(connection, sites, variable, issue_time, known_at, fleet=True)
    ids = [each.network_id for each in found]
    weights, marked = (network_weights(connection, ids), faulty(connection, ids)) if ids else ({}, set())
    by_owner: dict[int | str | None, Networks] = defaultdict(dict)
    for each in found:
        label = f"{each.fleet or keys[each.site_id]} {variable} {each.kind} version {each.version}"
        record = _FaultRecord(
            connection.engine, each.network_id, to_hour(issue_time), known_at, each.network_id in marked
        )
        if each.kind not in Best.kinds:
            record.failed("This release has no network of its kind. Roll it back.")
        elif network := readable_network(
            weights.pop(each.network_id, b""), label, shared=bool(each.fleet), failed=record.failed
        ):
            by_owner[each.fleet or each.site_id][each.kind] = GuardedNetwork(network, each.version, label, record)
    return {site.id: dict(sorted((by_owner[fleet_of(site)] | by_owner[site.id]).items())) for site in sites}


def readable_network(
    weights: bytes, label: str, *, shared: bool = False, failed: Callable[[str], None] | None = None
) -> "Corrector | None":
    """A `shared` one is built once in a process. `failed` is told why one cannot be loaded, and what to do."""
    try:
        return (_shared_network if shared else _network)(weights)
    except Exception as error:
        log.exception("%s cannot be loaded, and is left out", label)
        if failed:
            advice = "Install PyTorch on the workers." if isinstance(error, ImportError) else _REPLACE
            failed(f"It cannot be loaded ({_cause(error) if weights else 'its weights are gone'}). {advice}")
        return None


def _cause(error: Exception) -> str:
    return textwrap.shorten(
        str(error) if isinstance(error, SwellcastError) else f"{type(error).__name__}: {error}", 200
    )


def _network(weights: bytes) -> "Corrector":
    from forecasting.models.corrector import Corrector

    return Corrector.load(weights)


# By the weights themselves: an id may mean another network after a restore.
_shared_network = lru_cache(maxsize=2 * len(Best.kinds))(_network)


def attach(model: Best, by_site: Sequence[Networks]) -> None:
    model.networks = cast("list[Mapping[str, Corrector]]", list(by_site))

"""One challenger: trained from the stored networks, stored with its verdict, and promoted if it won."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Engine

from db.models.networks import AnySlot, Network, Slot, Training, find_network, network_weights, store_network
from db.models.promotions import Decision, last_promotion, promote, retire
from db.models.tunings import site_settings
from flows.models.champions import readable_network
from forecasting.clock import Clock, iso, to_hour, to_time, utc_now
from forecasting.errors import TrainingError
from forecasting.neural.settings import NetworkSettings
from forecasting.training.datasets import TrainingSplit
from forecasting.training.fleet import Pool

if TYPE_CHECKING:
    from forecasting.models.corrector import Corrector

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingOptions:
    """`changes` override the network's settings. With `again`, it trains even on the data of the last version."""

    changes: dict[str, Any] = field(default_factory=dict)
    cold: bool = False
    again: bool = False
    flow_run_id: str | None = None
    clock: Clock = utc_now


def train_challenger(
    engine: Engine,
    slot: AnySlot,
    split: TrainingSplit | Pool,
    rules: TrainingOptions,
    deadline: float,
    progress: Callable[[float], None],
    *,
    settings: NetworkSettings | None = None,
    data_digest: str | None = None,
) -> str:
    """Returns `promoted`, `refused` or `unchanged`. Nothing is written until the verdict is in.

    A site's slot has its own settings. For a fleet's, the caller gives `settings` and sees that the data is new.
    """
    from forecasting.neural.device import choose_device
    from forecasting.training.challenge import next_verdict

    pool = split if isinstance(split, Pool) else Pool.of_site(split)
    with engine.connect() as connection:
        if settings is None:
            assert isinstance(slot, Slot)
            settings = site_settings(connection, slot).changed(**rules.changes)
            last = find_network(connection, slot)
            repeated = last and to_hour(last.training.trained_until) == pool.trained_until
            if last and repeated and last.training.settings == settings.model_dump() and not rules.again:
                log.info("%s: no new day of data since version %d", slot, last.version)
                return "unchanged"
        promotion, champion_id = last_promotion(connection, slot)
        if current := find_network(connection, slot, id=champion_id) if champion_id else None:
            refuse_later_champion(current, pool.tested_until)
        champion = _load(connection, slot, current)
        # Only what was trained since the last decision: anything older may descend from rejected weights.
        latest = _load(connection, slot, find_network(connection, slot, after_promotion=promotion))

    verdict = next_verdict(
        pool, slot.kind, settings, champion, latest, str(slot), cold=rules.cold, deadline=deadline, progress=progress
    )
    now, network = rules.clock(), verdict.challenger
    training = Training(
        trained_at=now,
        trained_until=to_time(network.trained_until),
        tested_until=to_time(network.tested_until),
        warm=verdict.warm,
        won=verdict.promoted,
        challenger_crps=verdict.challenger_crps,
        champion_crps=verdict.champion_crps,
        auce_unscaled=verdict.auce_unscaled,
        auce_scaled=verdict.auce_scaled,
        settings=settings.model_dump(),
        after_promotion=promotion,
        flow_run_id=rules.flow_run_id,
        p_value=verdict.p_value,
        data_digest=data_digest,
        device=choose_device().name,
    )
    with engine.begin() as connection:
        version = store_network(connection, slot, training, network.dump())
        overtaken = last_promotion(connection, slot)[0] != promotion
        if promoted := verdict.promoted and not overtaken:
            promote(connection, slot, version, Decision("training", verdict.summary(), now))
        elif current and verdict.reason_to_retire:
            _retire(connection, slot, current, verdict.reason_to_retire, now)
    outcome = "promoted" if promoted else "refused"
    note = ", as the champion was changed meanwhile" if overtaken else ""
    log.info("%s: version %d %s%s; %s", slot, version, outcome, note, verdict.summary())
    return outcome


def refuse_later_champion(champion: Network, hour: int) -> None:
    if to_hour(champion.training.tested_until) > hour:
        raise TrainingError(f"its champion was tested on later data, up to {iso(champion.training.tested_until)}")


def retire_if_worse(
    engine: Engine, slot: AnySlot, splits: Sequence[TrainingSplit], until: datetime, clock: Clock
) -> None:
    """For a champion that has no challenger. It gives no forecast on the days it trained on, so those do not count."""
    with engine.connect() as connection:
        champion_id = last_promotion(connection, slot)[1]
        current = find_network(connection, slot, id=champion_id) if champion_id else None
        if not current or current.training.tested_until > until:
            return
        champion = _load(connection, slot, current)
    if champion and any(len(split.holdout.observed) for split in splits):
        from forecasting.training.challenge import reason_to_retire

        if cause := reason_to_retire(champion, splits):
            with engine.begin() as connection:
                _retire(connection, slot, current, cause, clock())


def _retire(connection: Connection, slot: AnySlot, champion: Network, cause: str, now: datetime) -> None:
    reason = f"version {champion.version} {cause}"
    if retire(connection, slot, champion.id, Decision("training", reason, now)):
        log.warning("%s: %s, and is retired", slot, reason)


def _load(connection: Connection, slot: AnySlot, network: Network | None) -> "Corrector | None":
    if network is None or not network.has_weights:
        return None
    weights = network_weights(connection, [network.id]).get(network.id, b"")
    return readable_network(weights, f"{slot} version {network.version}")

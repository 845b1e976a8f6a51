"""Trains a challenger and tests it against the champion. The nightly flow and the backtest both decide here."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from forecasting.errors import LookAheadError, TrainingError
from forecasting.models.corrector import Corrector
from forecasting.neural.ensemble import Ensemble
from forecasting.neural.settings import NetworkSettings
from forecasting.training.datasets import Dataset, TrainingSplit
from forecasting.training.fleet import Pool
from forecasting.training.paired_test import SIGNIFICANCE, HoldoutLosses
from forecasting.training.soundness import sound_losses
from forecasting.verification.calibration import auce

log = logging.getLogger(__name__)

# Warm starts drift towards the stopping folds, and cannot make full use of a much longer record.
_COLD_AFTER_H = 365 * 24
_COLD_AFTER_GROWTH = 1.5
# A state of the inputs is known to a network after this many issues in it.
_LEAST_ROWS = 500
# The test runs every night, so retirement asks for stronger evidence than promotion.
_RETIREMENT = 0.05
_WORSE, _NOT_FINITE = "has become worse than RLS", "gives output that is not finite"


@dataclass(frozen=True)
class Verdict:
    """CRPS is on the holdout, over that of RLS: so 1 is the champion's where there is none.

    AUCE is on the holdout too, and None for a network that gives quantiles. `p_value` is the paired test's, against
    the champion and against RLS, whichever is weaker. `reason_to_retire` is the champion's, as from the function of
    that name.
    """

    challenger: Corrector
    challenger_crps: float
    champion_crps: float
    auce_unscaled: float | None
    auce_scaled: float | None
    warm: bool = False
    p_value: float = 1.0
    reason_to_retire: str | None = None

    @property
    def promoted(self) -> bool:
        return self.p_value < SIGNIFICANCE

    def summary(self) -> str:
        text = f"holdout CRPS {self.challenger_crps:.3f} of RLS's, against the champion's {self.champion_crps:.3f}"
        text += f" (p = {self.p_value:.2f})"
        if self.auce_scaled is None:
            return text
        return f"{text}; AUCE {self.auce_unscaled:.3f} before STD scaling, {self.auce_scaled:.3f} after"


def next_verdict(
    split: TrainingSplit | Pool,
    kind: str,
    settings: NetworkSettings,
    champion: Corrector | None,
    latest: Corrector | None,
    label: str,
    *,
    deadline: float = math.inf,
    progress: Callable[[float], None] | None = None,
    cold: bool = False,
) -> Verdict:
    """A challenge from the networks kept so far. The warm start is the `latest` trained, or else the champion."""
    pool = _pooled(split)
    old, is_broken = _scored(champion, pool, label)
    if latest is not None and (old if latest is champion else _scored(latest, pool, label)[0]) is None:
        latest = None
    champion = champion if old else None
    start = latest or champion
    if cold or (start and start.tested_until > pool.tested_until):
        start = None
    verdict = challenge(
        pool, kind, settings, champion=champion, start=start, deadline=deadline, progress=progress, champion_losses=old
    )
    return replace(verdict, reason_to_retire=_NOT_FINITE) if is_broken else verdict


def challenge(
    split: TrainingSplit | Pool,
    kind: str,
    settings: NetworkSettings,
    *,
    champion: Corrector | None = None,
    start: Corrector | None = None,
    deadline: float = math.inf,
    progress: Callable[[float], None] | None = None,
    champion_losses: HoldoutLosses | None = None,
) -> Verdict:
    """`start` is the last network trained, promoted or not. `deadline` is on `time.monotonic`.

    `champion_losses` are those on this holdout, if the caller has them already.
    """
    pool = _pooled(split)
    if any(each and each.tested_until > pool.tested_until for each in (champion, start)):
        raise LookAheadError("a network from after the end of the holdout was given")
    if champion and champion.trained_until > pool.trained_until:
        raise TrainingError("the champion trained on part of the days that would test its challenger")
    if start and not _can_warm_start(start, pool, settings):
        start = None
    ensemble = Ensemble.train(
        pool.examples,
        settings,
        start=start.ensemble if start else None,
        seed=pool.trained_until,
        deadline=deadline,
        progress=progress,
    )
    challenger = Corrector(
        ensemble,
        kind,
        pool.variable,
        trained_until=pool.trained_until,
        tested_until=pool.tested_until,
        started_cold=start.started_cold if start else pool.trained_until,
        cold_rows=start.cold_rows if start else len(pool.is_guided),
        knows_guided=bool(pool.is_guided.sum() >= _LEAST_ROWS),
        knows_unguided=bool((~pool.is_guided).sum() >= _LEAST_ROWS),
        further_fields=pool.further_fields,
    )
    rls, new = (HoldoutLosses.of(each, pool.splits) for each in (None, challenger))
    losses = champion_losses or (sound_losses(champion, pool.splits) if champion else rls)
    old, retire = losses or rls, _reason_to_retire(losses, rls) if champion else None
    p_value = max(new.p_value(old), new.p_value(rls))
    return Verdict(challenger, new.crps, old.crps, *_auce(challenger, pool), bool(start), p_value, retire)


def reason_to_retire(network: Corrector, splits: Sequence[TrainingSplit]) -> str | None:
    """Words to follow its name, if it is worse than RLS or not finite. At least one holdout must not be empty."""
    return _reason_to_retire(sound_losses(network, splits), HoldoutLosses.of(None, splits))


def _reason_to_retire(losses: HoldoutLosses | None, rls: HoldoutLosses) -> str | None:
    """`losses` are None where the network's output is not finite."""
    if losses is None:
        return _NOT_FINITE
    return _WORSE if rls.p_value(losses) < _RETIREMENT else None


def holdout_crps(network: Corrector, holdout: Dataset) -> float:
    return HoldoutLosses.at_sites(network, [("", holdout)]).crps


def _pooled(split: TrainingSplit | Pool) -> Pool:
    return split if isinstance(split, Pool) else Pool.of_site(split)


def _scored(network: Corrector | None, pool: Pool, label: str) -> tuple[HoldoutLosses | None, bool]:
    """Its losses, if it can be scored, and whether its output is not finite. An error may pass, so it retires none."""
    if network is None:
        return None, False
    try:
        losses = sound_losses(network, pool.splits)
    except Exception:
        log.exception("%s: a stored network cannot be scored, and is left out", label)
        return None, False
    if losses is None:
        log.error("%s: a stored network's output is not finite, and it is left out", label)
    return losses, losses is None


def _can_warm_start(start: Corrector, pool: Pool, settings: NetworkSettings) -> bool:
    return (
        settings.shares_weights_with(start.ensemble.settings)
        and (start.variable, start.further_fields) == (pool.variable, pool.further_fields)
        and start.trained_until <= pool.trained_until
        and pool.trained_until - start.started_cold < _COLD_AFTER_H
        and len(pool.is_guided) < _COLD_AFTER_GROWTH * start.cold_rows
    )


def _auce(network: Corrector, pool: Pool) -> tuple[float | None, float | None]:
    if network.ensemble.settings.output != "gaussian":
        return None, None
    parts = []
    for holdout in (split.holdout for split in pool.splits if len(split.holdout.observed)):
        mean, sd = network.ensemble.gaussian(network.reads(holdout.inputs))
        parts.append(((holdout.base.normal_score(holdout.observed) - mean) / sd)[np.isfinite(holdout.observed)])
    errors = np.concatenate(parts)
    return auce(ndtr(errors * network.ensemble.std_scale)), auce(ndtr(errors))

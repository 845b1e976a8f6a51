"""Bayesian search for a network's settings, with Optuna's Gaussian-process sampler."""

import math
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from forecasting.errors import TrainingError
from forecasting.neural.ensemble import Ensemble
from forecasting.neural.examples import Examples
from forecasting.neural.settings import NetworkSettings

# A trial trains this many members at most: enough to rank settings.
_TRIAL_MEMBERS = 2
_RANDOM_TRIALS = 5


@dataclass(frozen=True)
class Trial:
    """`loss` is on the stopping folds, and None if training diverged. The holdout is kept for promotion."""

    changes: dict[str, Any]
    loss: float | None


def search_space(settings: NetworkSettings) -> dict[str, BaseDistribution]:
    space: dict[str, BaseDistribution] = {
        "learning_rate": FloatDistribution(3e-4, 3e-2, log=True),
        "penalty": FloatDistribution(1e-3, 3.0, log=True),
        "l1_ratio": FloatDistribution(0, 0.1),
        "dropout": FloatDistribution(0, 0.5),
        "head_hidden": IntDistribution(16, 192, log=True),
        "layers": IntDistribution(1, 3),
        "optimiser": CategoricalDistribution(["adam", "amsgrad", "rmsprop", "sgd"]),
    }
    if settings.architecture not in ("dense", "context"):
        space["hidden"] = IntDistribution(8, 64, log=True)
    if settings.architecture == "seq2seq":
        space["teacher_forcing"] = FloatDistribution(0, 1)
    return space


def search(
    examples: Examples, settings: NetworkSettings, earlier: Sequence[Trial], trials: int, deadline: float = math.inf
) -> Iterator[Trial]:
    """Yields each new trial until there are `trials` in all. Store them, and pass them as `earlier` to resume.

    The first trial is `settings` as they are, so the best is never worse than they. A trial that
    `deadline` (on `time.monotonic`) cuts short is dropped.
    """
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space, done = search_space(settings), list(earlier)
    while len(done) < trials and time.monotonic() < deadline:
        changes = _suggest(space, done) if done else {name: getattr(settings, name) for name in space}
        candidate = settings.changed(**changes, members=min(settings.members, _TRIAL_MEMBERS))
        try:
            loss = Ensemble.train(examples, candidate, deadline=deadline).stopping_loss
        except TrainingError:
            loss = None
        if time.monotonic() < deadline:
            done.append(Trial(changes, loss))
            yield done[-1]


def best_settings(settings: NetworkSettings, trials: Sequence[Trial]) -> NetworkSettings:
    losses = {trial.loss: trial.changes for trial in trials if trial.loss is not None}
    return settings.changed(**losses[min(losses)]) if losses else settings


def _suggest(space: dict[str, BaseDistribution], done: Sequence[Trial]) -> dict[str, Any]:
    """A pure function of the trials so far, so a resumed search goes on as if it had never stopped."""
    worst = max((trial.loss for trial in done if trial.loss is not None), default=0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=len(done), n_startup_trials=_RANDOM_TRIALS))
    for trial in done:
        loss = worst if trial.loss is None else trial.loss
        try:
            study.add_trial(optuna.trial.create_trial(params=trial.changes, distributions=space, value=loss))
        except ValueError:
            # The user's own settings may lie outside the space.
            continue
    return study.ask(space).params

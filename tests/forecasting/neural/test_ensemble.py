import time
from dataclasses import replace

import numpy as np
import pytest
import torch

from forecasting.distribution import LEVELS
from forecasting.errors import SwellcastError, TrainingError
from forecasting.neural import storage
from forecasting.neural.ensemble import Ensemble
from forecasting.neural.examples import CALIBRATION
from forecasting.neural.storage import dump_ensemble, load_ensemble
from forecasting.neural.training import teacher_forcing_chance
from tests.support.networks import NOISE_SD, SMALL, same_weights, toy_task, toy_truth

TASK, UNSEEN = toy_task(), toy_task(seed=1)
MEDIAN, Q05, Q95 = np.searchsorted(LEVELS, [0.5, 0.05, 0.95])


@pytest.fixture(scope="module")
def trained():
    return Ensemble.train(TASK, SMALL.changed(architecture="seq2seq", members=2, teacher_forcing=0.5))


@pytest.mark.parametrize(
    "changes",
    [
        *({"architecture": name} for name in ("all-states", "seq2seq", "lstm", "rnn", "dense")),
        *({"architecture": name, "layers": 2} for name in ("seq2seq", "lstm", "rnn")),
        *({"optimiser": name} for name in ("amsgrad", "rmsprop")),
        {"optimiser": "sgd", "learning_rate": 0.2},
        {"architecture": "dense", "output": "quantiles"},
    ],
    ids=str,
)
def test_it_learns_the_centre_and_spread_of_a_known_task(changes):
    quantiles = Ensemble.train(TASK, SMALL.changed(epochs=10, **changes)).quantiles(UNSEEN.inputs)
    assert np.std(quantiles[..., MEDIAN] - toy_truth(UNSEEN.inputs)) < 0.2
    assert np.mean(quantiles[..., Q95] - quantiles[..., Q05]) == pytest.approx(2 * 1.645 * NOISE_SD, rel=0.25)


def test_teacher_forcing_follows_the_papers_schedule():
    chances = [teacher_forcing_chance(epoch, 20, 1.0) for epoch in range(20)]
    assert chances[:18] == pytest.approx(20 / (20 + np.exp(np.arange(18) / 20)))
    assert chances[18:] == [0, 0]
    assert teacher_forcing_chance(0, 20, 0) == 0
    assert teacher_forcing_chance(900, 1000, 1e-4) < 1e-20


def test_a_shown_target_reaches_only_later_steps(trained):
    inputs = [torch.as_tensor(each) for each in vars(UNSEEN.inputs).values()]
    free, forced = (trained.members[0](*inputs, shown) for shown in (None, torch.as_tensor(UNSEEN.targets)))
    assert torch.equal(free[:, 0], forced[:, 0])
    assert not torch.equal(free[:, 1], forced[:, 1])


def test_the_elastic_net_zeroes_the_weights_of_useless_inputs():
    settings = SMALL.changed(architecture="dense", epochs=12, penalty=0.3)
    lasso, ridge = (Ensemble.train(TASK, settings.changed(l1_ratio=ratio)) for ratio in (0.9, 0))
    weights, useful = lasso.weights()["0.head.body.0.weight"], 4
    assert np.mean(np.delete(weights, useful, axis=1) == 0) > 0.5
    assert np.abs(weights).sum(axis=0).argmax() == useful
    assert ridge.weights()["0.head.body.0.weight"].all()


def test_calibration_targets_set_the_scale_and_no_weight(trained):
    targets = np.where(TASK.folds == CALIBRATION, TASK.targets + 3, TASK.targets)
    poisoned = Ensemble.train(replace(TASK, targets=targets), trained.settings)
    assert same_weights(poisoned, trained)
    assert poisoned.std_scale > 3 * trained.std_scale
    mean, sd = trained.gaussian(TASK.inputs)
    assert np.mean(((TASK.targets - mean) / sd)[TASK.folds == CALIBRATION] ** 2) == pytest.approx(1, rel=1e-4)


def test_divergence_and_too_few_examples_are_errors():
    with pytest.raises(TrainingError, match="diverged"):
        Ensemble.train(TASK, SMALL.changed(learning_rate=1e30))
    with pytest.raises(TrainingError, match="too few"):
        Ensemble.train(replace(TASK, folds=0 * TASK.folds), SMALL)


def test_past_the_deadline_a_cold_start_is_the_standard_normal_and_a_warm_one_is_its_start(trained):
    mean, sd = Ensemble.train(TASK, SMALL, deadline=time.monotonic()).member_gaussians(UNSEEN.inputs)
    assert (mean == 0).all()
    assert (sd == 1).all()
    assert same_weights(Ensemble.train(TASK, trained.settings, start=trained, deadline=time.monotonic()), trained)


def test_a_warm_start_keeps_what_was_learned_and_leaves_its_start_alone(trained):
    brief, before = trained.settings.changed(epochs=1, warm_epochs=1), dump_ensemble(trained, {})
    warm, cold = (Ensemble.train(TASK, brief, start=start) for start in (trained, None))
    assert warm.stopping_loss <= trained.stopping_loss < cold.stopping_loss
    assert dump_ensemble(trained, {}) == before
    wider = brief.changed(hidden=9)
    assert same_weights(Ensemble.train(TASK, wider, start=trained), Ensemble.train(TASK, wider))


def test_stored_weights_give_the_same_forecast(trained):
    loaded, about = load_ensemble(dump_ensemble(trained, {"site": "é"}))
    np.testing.assert_array_equal(loaded.quantiles(UNSEEN.inputs), trained.quantiles(UNSEEN.inputs))
    assert (loaded.settings, about) == (trained.settings, {"site": "é"})


def test_damaged_or_newer_weights_are_a_clear_error(trained, monkeypatch):
    blob = dump_ensemble(trained, {})
    for damaged in (b"", blob[:-9], blob.replace(b'"hidden": 8', b'"hidden": 9'), blob.replace(b"header", b"footer")):
        with pytest.raises(SwellcastError, match="damaged"):
            load_ensemble(damaged)
    monkeypatch.setattr(storage, "FORMAT", 0)
    with pytest.raises(SwellcastError, match="newer release"):
        load_ensemble(blob)

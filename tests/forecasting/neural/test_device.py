"""There is no GPU in CI. A card is made up, and its trial runs on the CPU or fails as PyTorch would."""

import logging

import pytest
import torch

from forecasting.errors import SwellcastError, TrainingError
from forecasting.neural import device, training
from forecasting.neural.device import Choice, _try_training, best_device, choose_device
from forecasting.neural.ensemble import Ensemble
from tests.support.networks import SMALL, same_weights, toy_task

CPU = torch.device("cpu")
NO_KERNEL = "CUDA error: no kernel image is available for execution on the device"


def fail(*_):
    raise RuntimeError(f"{NO_KERNEL}\nFor debugging consider passing CUDA_LAUNCH_BLOCKING=1")


@pytest.fixture
def cards(monkeypatch):
    """Two, of which the first has no kernels. Gives the list of those tried."""
    tried = []
    monkeypatch.delenv("SWELLCAST_DEVICE", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda each: ["Old", "New"][each.index])
    monkeypatch.setattr(device, "_try_training", lambda each: tried.append(each.index) or each.index or fail())
    device._choice.cache_clear()
    yield tried
    device._choice.cache_clear()


def test_auto_passes_over_a_card_that_fails_with_one_warning(cards, caplog):
    choice = choose_device("auto")
    assert (choice.device, choice.name, best_device(), cards) == (CPU, "cpu", CPU, [0])
    assert choice.warning.startswith(f"cuda:0 (Old) cannot train a network: {NO_KERNEL}. Training uses the CPU")
    assert [(each.levelno, each.message) for each in caplog.records] == [(logging.WARNING, choice.warning)]


def test_the_setting_picks_a_card_or_leaves_them_untried(cards, monkeypatch):
    monkeypatch.setenv("SWELLCAST_DEVICE", "CUDA:1")
    assert choose_device("cpu") == Choice(CPU, "cpu")
    assert choose_device() == Choice(torch.device("cuda:1"), "cuda:1 (New)")
    assert cards == [1]


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("cuda", NO_KERNEL), ("cuda:2", "sees 2 GPUs"), ("gpu", "must be auto, cpu"), ("cuda:-1", "must be auto, cpu")],
)
def test_a_setting_that_cannot_be_met_is_a_clear_error(cards, setting, cause):
    with pytest.raises(SwellcastError, match=f"^SWELLCAST_DEVICE.*{cause}") as raised:
        choose_device(setting)
    # Which the flows would take for too little data.
    assert not isinstance(raised.value, TrainingError)


def test_training_on_the_cpu_leaves_the_cards_alone(cards, monkeypatch):
    monkeypatch.setenv("SWELLCAST_DEVICE", "cpu")
    with monkeypatch.context() as patch:
        patch.setattr(torch.cuda, "is_available", lambda: False)
        without = Ensemble.train(toy_task(), SMALL.changed(epochs=1))
    monkeypatch.setattr(torch.cuda, "get_rng_state", fail)
    assert same_weights(Ensemble.train(toy_task(), SMALL.changed(epochs=1)), without)


def test_the_trial_passes_a_sound_device_and_draws_none_of_the_callers_random_numbers():
    before = torch.get_rng_state()
    _try_training(CPU)
    assert torch.equal(torch.get_rng_state(), before)


def test_the_trial_fails_a_device_on_which_every_step_is_skipped(monkeypatch):
    monkeypatch.setattr(training, "_step", lambda *_: False)
    with pytest.raises(TrainingError, match="learned nothing"):
        _try_training(CPU)

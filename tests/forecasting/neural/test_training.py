"""Steps that the gradient scaler skips. It works on the CPU too, with bfloat16."""

import copy
import math
from itertools import count

import pytest
import torch

from forecasting.neural import training
from forecasting.neural.examples import Sizes
from forecasting.neural.networks import build
from forecasting.neural.outputs import gaussian_nll
from tests.support.networks import SMALL


@pytest.fixture
def empty_is_nan(monkeypatch):
    """Uninitialised memory is often zeros, which would hide its use."""
    monkeypatch.setattr(torch, "empty_like", lambda like, **options: torch.full_like(like, math.nan, **options))


def train(settings, overflowing):
    """Gives the weights before each of four steps, on one example, and the loss at the end."""
    torch.manual_seed(0)
    network, ones, steps, seen = build(Sizes(1, 1, 1, 1, 1), settings, 2), torch.ones(4, 1), count(), []

    def loss(raw, targets):
        if not network.training:
            return gaussian_nll(raw, targets)
        seen.append(copy.deepcopy(network.state_dict()))
        return gaussian_nll(raw, targets) * (math.inf if next(steps) in overflowing else 1)

    data = training.Tensors((ones[..., None], ones, ones[..., None]), ones, ones, ones)
    return seen, training.train_network(network, data, loss, settings, warm=False)


@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.parametrize("optimiser", ["sgd", "adam", "amsgrad", "rmsprop"])
def test_a_skipped_step_changes_no_weight_and_training_goes_on(optimiser, skipped, monkeypatch, empty_is_nan):
    monkeypatch.setattr(training, "_MIXED_PRECISION_ON", ("cpu",))
    settings = SMALL.changed(architecture="dense", optimiser=optimiser, learning_rate=0.003, penalty=1, l1_ratio=0.5)
    seen, loss = train(settings.changed(batch_size=1, epochs=1), {skipped})
    unchanged = [all(torch.equal(seen[step][name], seen[step + 1][name]) for name in seen[0]) for step in range(3)]
    assert unchanged == [step == skipped for step in range(3)]
    # That of the standard normal, with which a network starts, for an outcome of one.
    assert loss < 0.5

"""Variational layers with Flipout (Wen et al.), and their training on the evidence lower bound."""

import math
from itertools import count, pairwise

import numpy as np
import torch
from torch import Tensor, nn

from forecasting.errors import TrainingError
from forecasting.neural.device import best_device, own_random_state, small_network_mode
from forecasting.neural.examples import Examples, Singles
from forecasting.neural.networks import Network
from forecasting.neural.outputs import gaussian_nll
from forecasting.neural.settings import NetworkSettings
from forecasting.neural.training import Tensors, train_network
from forecasting.phase.models.base import Progress
from forecasting.ridge import ridge_weights

# A weight's first standard deviation, over the size that would carry a layer's input through unchanged.
_FIRST_SPREAD = 0.05
_START_PENALTY = 0.003


class FlipoutLinear(nn.Module):
    """Independent Gaussian weights; the last row is the bias. Outside training it applies their means."""

    def __init__(self, inputs: int, outputs: int, zeroed: bool = False) -> None:
        super().__init__()
        size = 1 / math.sqrt(inputs)
        self.mean = nn.Parameter(torch.randn(inputs + 1, outputs) * (0 if zeroed else size))
        self.log_sd = nn.Parameter(torch.full_like(self.mean, math.log(_FIRST_SPREAD * size)))

    def forward(self, values: Tensor) -> Tensor:
        """`values` are by example, step and feature. One draw, flipped by random signs, gives each example its own."""
        values = nn.functional.pad(values, (0, 1), value=1.0)
        outputs = values @ self.mean
        if not self.training:
            return outputs
        draw = self.log_sd.exp() * torch.randn_like(self.mean)
        return outputs + (values * _signs(values)) @ draw * _signs(outputs)

    def divergence(self) -> Tensor:
        """KL from the prior: a centred Gaussian with the one variance for the layer that makes this least."""
        prior_variance = (self.mean.square() + (2 * self.log_sd).exp()).mean()
        return self.mean.numel() * prior_variance.log() / 2 - self.log_sd.sum()


def _signs(like: Tensor) -> Tensor:
    return like.new_empty(len(like), 1, like.shape[-1]).bernoulli_() * 2 - 1


def _stack(widths: list[int]) -> nn.ModuleList:
    last = len(widths) - 2
    return nn.ModuleList(FlipoutLinear(*pair, zeroed=index == last) for index, pair in enumerate(pairwise(widths)))


def _through(layers: nn.ModuleList, values: Tensor) -> Tensor:
    for index, layer in enumerate(layers):
        values = layer(values.relu() if index else values)
    return values


class VariationalNetwork(Network):
    """Zhang et al.'s dense network from the window to all leads, plus a small one and a linear term for any lead."""

    def __init__(self, window_steps: int, steps: int, step_features: int, settings: NetworkSettings) -> None:
        super().__init__()
        self.dense = _stack([window_steps, settings.head_hidden, 2 * steps])
        self.local = _stack([step_features, *[settings.hidden] * settings.layers, 2])
        self.direct = _stack([step_features, 2])

    def forward(self, window: Tensor, context: Tensor, ahead: Tensor, shown: Tensor | None = None) -> Tensor:
        dense = _through(self.dense, window.transpose(1, 2)).reshape(len(window), -1, 2)
        return dense + _through(self.local, ahead) + _through(self.direct, ahead)

    @torch.no_grad()
    def start_at_least_squares(self, ahead: Tensor, targets: Tensor, rows: Tensor) -> None:
        """Puts the linear term at its ridge fit to these rows, which noisy gradients would be slow to find."""
        count = ahead.shape[-1]
        products, moments = ahead.new_zeros(count, count), ahead.new_zeros(count)
        for batch in rows.nonzero()[:, 0].split(256):
            features = ahead[batch].flatten(0, 1)
            products += features.T @ features
            moments += features.T @ targets[batch].flatten()
        penalty = _START_PENALTY * float(products.diagonal().mean())
        (weights,) = ridge_weights(products.cpu().numpy(), moments.cpu().numpy(), [penalty])
        self.get_parameter("direct.0.mean")[:-1, 0] = ahead.new_tensor(weights)

    def divergence(self) -> Tensor:
        return torch.stack([each.divergence() for each in self.modules() if isinstance(each, FlipoutLinear)]).sum()


def train_posterior(
    examples: Examples, settings: NetworkSettings, observations: int, seed: int, progress: Progress = None
) -> dict[str, Singles]:
    """Each layer's `mean` and `log_sd`. Fold 0 stops the training, and the others are trained on.

    The loss is their equation 12 divided by `observations`, the number of distinct samples among the targets.
    """
    device, stops, sizes = best_device(), examples.folds == 0, examples.inputs.sizes
    if stops.all() or not stops.any():
        raise TrainingError("there are too few examples to train on some and stop on others")
    given, weights = examples.inputs, examples.weights
    arrays = (given.window, given.context, given.ahead, examples.targets, weights * ~stops, weights * stops)
    window, context, ahead, *outcomes = (torch.as_tensor(each, device=device) for each in arrays)
    epoch_size = min(settings.epoch_size, int((~stops).any(axis=1).sum()))
    steps, step_numbers = settings.epochs * math.ceil(epoch_size / settings.batch_size), count(1)
    with small_network_mode(), own_random_state(device):
        torch.manual_seed(seed)
        network = VariationalNetwork(sizes.window_steps, sizes.steps, sizes.step_features, settings).to(device)
        network.start_at_least_squares(ahead, outcomes[0], torch.as_tensor(~stops.any(axis=1), device=device))

        def loss(raw: Tensor, targets: Tensor) -> Tensor:
            if not network.training:
                return gaussian_nll(raw, targets)
            if progress:
                progress(min(next(step_numbers) / steps, 1))
            return gaussian_nll(raw, targets) + network.divergence() / observations

        train_network(network, Tensors((window, context, ahead), *outcomes), loss, settings, warm=False)
    return {name: np.array(tensor.cpu().numpy()) for name, tensor in network.state_dict().items()}

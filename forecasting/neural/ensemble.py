"""A deep ensemble: networks of one shape from different random starts."""

import copy
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from forecasting.distribution import NORMAL_SCORES, Floats
from forecasting.errors import TrainingError
from forecasting.neural import gaussian, outputs
from forecasting.neural.device import best_device, own_random_state, small_network_mode
from forecasting.neural.examples import CALIBRATION, Examples, Inputs, Singles, Sizes
from forecasting.neural.networks import Network, build
from forecasting.neural.settings import NetworkSettings
from forecasting.neural.training import Tensors, train_network

_PREDICTION_BATCH = 1024


@dataclass(frozen=True)
class Ensemble:
    """Members live on the CPU. `stopping_loss` is their mean loss on the folds that they did not train on."""

    settings: NetworkSettings
    sizes: Sizes
    members: tuple[Network, ...]
    std_scale: float = 1.0
    stopping_loss: float = math.nan

    @classmethod
    def train(
        cls,
        examples: Examples,
        settings: NetworkSettings,
        *,
        start: Self | None = None,
        seed: int = 0,
        deadline: float = math.inf,
        progress: Callable[[float], None] | None = None,
    ) -> Self:
        """Warm from `start` where its weights fit. Members share the time to `deadline`, on `time.monotonic`."""
        device, sizes = best_device(), examples.inputs.sizes
        if start and (start.sizes != sizes or not settings.shares_weights_with(start.settings)):
            start = None
        inputs, targets = (
            _tensors(examples.inputs, device),
            torch.as_tensor(np.nan_to_num(examples.targets), device=device),
        )
        usable = np.isfinite(examples.targets) & (examples.folds != CALIBRATION)
        members, losses = [], []
        with small_network_mode(), own_random_state(device):
            for index in range(settings.members):
                stops = examples.folds == index % examples.stopping_folds
                weights = [
                    torch.as_tensor(examples.weights * (usable & part), device=device) for part in (~stops, stops)
                ]
                if not all(each.any() for each in weights):
                    raise TrainingError("there are too few examples to train on some and stop on others")
                torch.manual_seed(seed * 1000 + index)
                network = (copy.deepcopy(start.members[index]) if start else _untrained(sizes, settings)).to(device)
                own_deadline = time.monotonic() + (deadline - time.monotonic()) / (settings.members - index)
                data, loss = Tensors(inputs, targets, *weights), outputs.LOSSES[settings.output]
                losses.append(train_network(network, data, loss, settings, start is not None, own_deadline))
                members.append(network.cpu())
                if progress:
                    progress((index + 1) / settings.members)
        return cls(settings, sizes, tuple(members), stopping_loss=float(np.mean(losses)))._calibrated(examples)

    def member_gaussians(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """Means and unscaled standard deviations by member, example and step."""
        mean, log_sd = outputs.mean_and_log_sd(self._raw(inputs))
        return mean.double().numpy(), log_sd.exp().double().numpy()

    def gaussian(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """The mixture's mean and scaled standard deviation, by example and step."""
        mean, sd = gaussian.mixture(*self.member_gaussians(inputs))
        return mean, sd * self.std_scale

    def quantiles(self, inputs: Inputs) -> Floats:
        """By example, step and `distribution.LEVELS`, for either kind of output."""
        if self.settings.output == "gaussian":
            mean, sd = self.gaussian(inputs)
            return mean[..., None] + sd[..., None] * NORMAL_SCORES
        shifts = outputs.quantile_shifts(self._raw(inputs)).mean(dim=0).double().numpy()
        spread = [np.interp(NORMAL_SCORES, outputs.LEARNED_SCORES, row) for row in np.eye(shifts.shape[-1])]
        return np.sort(NORMAL_SCORES + shifts @ np.array(spread), axis=-1)

    def weights(self) -> dict[str, Singles]:
        return {name: tensor.numpy() for name, tensor in torch.nn.ModuleList(self.members).state_dict().items()}

    @classmethod
    def from_weights(
        cls, settings: NetworkSettings, sizes: Sizes, weights: Mapping[str, Singles], std_scale: float
    ) -> Self:
        with torch.device("meta"):
            members = [_untrained(sizes, settings).eval() for _ in range(settings.members)]
        tensors = {name: torch.tensor(array) for name, array in weights.items()}
        torch.nn.ModuleList(members).load_state_dict(tensors, assign=True)
        return cls(settings, sizes, tuple(members), std_scale)

    def _calibrated(self, examples: Examples) -> Self:
        observed = np.where(examples.folds == CALIBRATION, examples.targets, np.nan)
        rows = np.isfinite(observed).any(axis=1)
        if self.settings.output != "gaussian" or not rows.any():
            return self
        return replace(self, std_scale=gaussian.std_scale(*self.gaussian(examples.inputs[rows]), observed[rows]))

    def _raw(self, inputs: Inputs) -> torch.Tensor:
        batches = list(zip(*(each.split(_PREDICTION_BATCH) for each in _tensors(inputs, "cpu")), strict=True))
        with small_network_mode(), torch.inference_mode():
            return torch.stack([torch.cat([member(*batch) for batch in batches]) for member in self.members])


def _untrained(sizes: Sizes, settings: NetworkSettings) -> Network:
    return build(sizes, settings, outputs.OUTPUT_COUNTS[settings.output])


def _tensors(inputs: Inputs, device: torch.device | str) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    window, context, ahead = (
        torch.as_tensor(each, device=device) for each in (inputs.window, inputs.context, inputs.ahead)
    )
    return window, context, ahead

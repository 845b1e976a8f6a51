"""Trains one network: any optimiser, the elastic net, scheduled teacher forcing, early stopping, a deadline."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from forecasting.errors import TrainingError
from forecasting.neural.networks import Network
from forecasting.neural.settings import NetworkSettings

Loss = Callable[[Tensor, Tensor], Tensor]

_FREE_RUNNING_EPOCHS = 2
_MOST_STOPPING_EXAMPLES = 3000
_WARM_RATE_SHARE = 0.3
_MIXED_PRECISION_ON = ("cuda",)


@dataclass(frozen=True)
class Tensors:
    """Examples on the device. A weight of zero leaves a target out of training, or out of early stopping."""

    inputs: tuple[Tensor, Tensor, Tensor]
    targets: Tensor
    training_weights: Tensor
    stopping_weights: Tensor


def teacher_forcing_chance(epoch: int, epochs: int, share: float) -> float:
    """Pirhooshyaran and Snyder's schedule, k / (k + exp(epoch / k)), with none in the last two epochs."""
    k = share * epochs
    if k == 0 or epoch >= epochs - _FREE_RUNNING_EPOCHS:
        return 0.0
    return k / (k + math.exp(min(epoch / k, 50)))


def train_network(
    network: Network, data: Tensors, loss: Loss, settings: NetworkSettings, warm: bool, deadline: float = math.inf
) -> float:
    """Leaves the network at its best epoch, which may be its start, and gives that epoch's stopping loss.

    `deadline` is on `time.monotonic`.
    """
    device = data.targets.device
    rows = data.training_weights.any(dim=1).nonzero()[:, 0]
    epochs = settings.warm_epochs if warm else settings.epochs
    top_rate = settings.learning_rate * (_WARM_RATE_SHARE if warm else 1)
    mixed = device.type in _MIXED_PRECISION_ON
    optimiser, scaler = _optimiser(network, settings, mixed), torch.amp.GradScaler(device.type, enabled=mixed)
    penalised = [parameter for parameter in network.parameters() if parameter.dim() > 1]
    best_loss, best_epoch, best = _stopping_loss(network, data, loss), -1, copy.deepcopy(network.state_dict())

    for epoch in range(epochs):
        network.train()
        forced = settings.architecture == "seq2seq" and not warm
        chance = teacher_forcing_chance(epoch, epochs, settings.teacher_forcing if forced else 0)
        batches = rows[torch.randperm(len(rows), device=device)[: settings.epoch_size]].split(settings.batch_size)
        for number, batch in enumerate(batches):
            if time.monotonic() >= deadline:
                break
            # By the place in the data, so a step that the scaler skips leaves the schedule as it is.
            rate = top_rate * (1 + math.cos(math.pi * (epoch + number / len(batches)) / epochs)) / 2
            optimiser.param_groups[0]["lr"] = rate
            targets, weights = data.targets[batch], data.training_weights[batch]
            shown = targets.where((weights > 0) & (torch.rand_like(targets) < chance), torch.nan) if chance else None
            with torch.autocast(device.type, enabled=mixed):
                raw = network(*(each[batch] for each in data.inputs), shown)
            optimiser.zero_grad()
            scaler.scale((loss(raw.float(), targets) * weights).sum() / weights.sum()).backward()
            scaler.unscale_(optimiser)
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
            if _step(optimiser, scaler):
                _shrink(penalised, rate * settings.penalty, settings.l1_ratio)

        stopping_loss = _stopping_loss(network, data, loss)
        if not math.isfinite(stopping_loss):
            raise TrainingError(f"training diverged in epoch {epoch + 1}; try a lower learning rate")
        if stopping_loss < best_loss:
            best_loss, best_epoch, best = stopping_loss, epoch, copy.deepcopy(network.state_dict())
        # While the decoder is still shown the truth, its free-running loss says little.
        if (epoch - best_epoch >= settings.patience and chance < 0.05) or time.monotonic() >= deadline:
            break
    network.load_state_dict(best)
    network.eval()
    return best_loss


def _step(optimiser: torch.optim.Optimizer, scaler: torch.amp.GradScaler) -> bool:
    """False if the scaler skipped it, as the gradients overflowed. Only then does it lower its scale."""
    scale = scaler.get_scale()
    scaler.step(optimiser)
    scaler.update()
    return scaler.get_scale() >= scale


def _optimiser(network: Network, settings: NetworkSettings, mixed: bool) -> torch.optim.Optimizer:
    if settings.optimiser == "sgd":
        # Fused SGD leaves its momentum as uninitialised memory if the scaler skips the first step.
        return torch.optim.SGD(network.parameters(), momentum=0.9, fused=not mixed)
    if settings.optimiser == "rmsprop":
        return torch.optim.RMSprop(network.parameters(), foreach=True)
    return torch.optim.Adam(network.parameters(), amsgrad=settings.optimiser == "amsgrad", fused=True)


@torch.no_grad()
def _shrink(weights: list[torch.nn.Parameter], step: float, l1_ratio: float) -> None:
    """The elastic net as a proximal step, which unlike its gradient sets weights to exactly zero."""
    for weight in weights:
        if l1_ratio:
            weight.copy_(torch.nn.functional.softshrink(weight, step * l1_ratio))
        weight.div_(1 + step * (1 - l1_ratio))


@torch.no_grad()
def _stopping_loss(network: Network, data: Tensors, loss: Loss) -> float:
    network.eval()
    rows = data.stopping_weights.any(dim=1).nonzero()[:, 0]
    rows = rows[:: math.ceil(len(rows) / _MOST_STOPPING_EXAMPLES)]
    total = sum(
        (
            loss(network(*(each[batch] for each in data.inputs)), data.targets[batch]) * data.stopping_weights[batch]
        ).sum()
        for batch in rows.split(512)
    )
    return float(total / data.stopping_weights[rows].sum())

"""Where networks train. A GPU is tried first, as PyTorch calls a card available even if it has no kernels for it."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache

import torch

from forecasting.errors import SwellcastError, TrainingError
from forecasting.neural.examples import Sizes
from forecasting.neural.networks import build
from forecasting.neural.outputs import OUTPUT_COUNTS, gaussian_nll
from forecasting.neural.settings import DeviceSettings, NetworkSettings
from forecasting.neural.training import Tensors, train_network

log = logging.getLogger(__name__)

_TRIAL_SIZES = Sizes(window_steps=4, window_features=2, context_features=2, steps=2, step_features=2)
_TRIAL_EXAMPLES = 48
# Enough steps for the gradient scaler to find its scale.
_TRIAL = NetworkSettings(hidden=8, head_hidden=8, batch_size=4, epochs=1)
# Between them they have every kind of layer, and every optimiser.
_TRIAL_NETWORKS = {"all-states": "adam", "seq2seq": "amsgrad", "rnn": "rmsprop", "dense": "sgd"}
_REMEDY = "Install a build of PyTorch that supports the card and its driver, or set SWELLCAST_DEVICE=cpu"


@dataclass(frozen=True)
class Choice:
    """`name` is `cpu`, or like `cuda:0 (NVIDIA L4)`. `warning` says why a GPU was passed over, if one was."""

    device: torch.device
    name: str
    warning: str | None = None


_CPU = torch.device("cpu")


def choose_device(setting: str | None = None) -> Choice:
    """By `setting`, or else SWELLCAST_DEVICE. `auto` falls back to the CPU; a GPU that was asked for works or raises.

    A process decides once, so that batches are sized for the device that then trains on them.
    """
    given = {} if setting is None else {"device": setting}
    return _choice(DeviceSettings.load(**given).device)


def best_device() -> torch.device:
    return choose_device().device


@cache
def _choice(setting: str) -> Choice:
    if setting == "cpu" or (setting == "auto" and not torch.cuda.is_available()):
        return Choice(_CPU, "cpu")
    device = torch.device("cuda", int(setting.partition(":")[2] or 0))
    name = str(device)
    try:
        if device.index >= (count := torch.cuda.device_count()):
            raise TrainingError(f"PyTorch {torch.__version__} sees {count} GPU{'' if count == 1 else 's'}")
        name += f" ({torch.cuda.get_device_name(device)})"
        _try_training(device)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        fault = f"{name} cannot train a network: {cause}"
        if setting != "auto":
            raise SwellcastError(f"SWELLCAST_DEVICE is {setting}, but {fault}. {_REMEDY}") from None
        warning = f"{fault}. Training uses the CPU instead. {_REMEDY}."
        log.warning("%s", warning)
        return Choice(_CPU, "cpu", warning)
    log.info("Training uses %s", name)
    return Choice(device, name)


def _try_training(device: torch.device) -> None:
    """Tiny networks must learn a constant. Some cards raise no error, but give NaN in half precision."""
    sizes = _TRIAL_SIZES
    shapes = [
        (sizes.window_steps, sizes.window_features),
        (sizes.context_features,),
        (sizes.steps, sizes.step_features),
    ]
    with small_network_mode(), own_random_state(device):
        torch.manual_seed(0)
        window, context, ahead = (torch.randn(_TRIAL_EXAMPLES, *shape, device=device) for shape in shapes)
        ones = torch.ones(_TRIAL_EXAMPLES, sizes.steps, device=device)
        data = Tensors((window, context, ahead), ones, ones, ones)
        untrained = float(gaussian_nll(torch.zeros(2), torch.ones(())))
        for architecture, optimiser in _TRIAL_NETWORKS.items():
            settings = _TRIAL.changed(architecture=architecture, optimiser=optimiser)
            network = build(sizes, settings, OUTPUT_COUNTS["gaussian"]).to(device)
            if not train_network(network, data, gaussian_nll, settings, warm=False) < untrained:
                raise TrainingError(f"a trial network ({architecture}) learned nothing")


def own_random_state(device: torch.device) -> AbstractContextManager[None]:
    """Restores the caller's random numbers. Unless told the devices, `fork_rng` starts every GPU, sound or not."""
    return torch.random.fork_rng(devices=[device] if device.type == "cuda" else [])


@contextmanager
def small_network_mode() -> Iterator[None]:
    """One thread and no denormals: faster at these sizes, and the same result on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)

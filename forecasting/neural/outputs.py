"""What a network's raw outputs mean, and the loss of each meaning. Zeros mean the standard normal."""

import torch
from torch import Tensor

from forecasting.distribution import LEVELS, NORMAL_SCORES

# The levels whose shift from the standard normal is learned. The others are interpolated.
_LEARNED = [2, 6, 11, 16, 20]
LEARNED_SCORES = NORMAL_SCORES[_LEARNED]
OUTPUT_COUNTS = {"gaussian": 2, "quantiles": 1 + len(_LEARNED)}
_LOG_SD_LIMIT = 6.0


def mean_and_log_sd(raw: Tensor) -> tuple[Tensor, Tensor]:
    return raw[..., 0], raw[..., 1].clamp(-_LOG_SD_LIMIT, _LOG_SD_LIMIT)


def quantile_shifts(raw: Tensor) -> Tensor:
    """A shift common to all levels, which a decoder can feed back, and a smaller one for each."""
    return raw[..., :1] + 0.5 * raw[..., 1:]


def gaussian_nll(raw: Tensor, targets: Tensor) -> Tensor:
    """Lee et al., equation 2, less its constant."""
    mean, log_sd = mean_and_log_sd(raw)
    return log_sd + 0.5 * ((targets - mean) * torch.exp(-log_sd)) ** 2


def pinball(raw: Tensor, targets: Tensor) -> Tensor:
    errors = targets[..., None] - raw.new_tensor(LEARNED_SCORES) - quantile_shifts(raw)
    return (errors * (raw.new_tensor(LEVELS[_LEARNED]) - (errors < 0).float())).sum(dim=-1)


LOSSES = {"gaussian": gaussian_nll, "quantiles": pinball}

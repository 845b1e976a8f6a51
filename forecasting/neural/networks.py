"""The architectures. Each maps inputs to (example, step, output) and starts at zero."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from forecasting.neural.examples import Sizes
from forecasting.neural.settings import NetworkSettings


class Network(nn.Module):
    def forward(self, window: Tensor, context: Tensor, ahead: Tensor, shown: Tensor | None = None) -> Tensor:
        """`shown` holds the targets that a decoder may see in place of its own last output, NaN elsewhere."""
        raise NotImplementedError


def _zeroed(inputs: int, outputs: int, bias: bool = True) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias=bias)
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


class _DenseHead(nn.Module):
    """All steps at once. What is known about a step also reaches that step directly."""

    def __init__(self, summary: int, sizes: Sizes, settings: NetworkSettings, outputs: int, depth: int = 1) -> None:
        super().__init__()
        widths = [summary + sizes.context_features + sizes.steps * sizes.step_features, *[settings.head_hidden] * depth]
        self.body = nn.Sequential()
        for inputs, width in pairwise(widths):
            self.body.extend([nn.Linear(inputs, width), nn.SiLU(), nn.Dropout(settings.dropout)])
        self.out = _zeroed(widths[-1], sizes.steps * outputs)
        self.direct = _zeroed(sizes.step_features, outputs, bias=False) if sizes.step_features else None

    def forward(self, summary: Tensor, context: Tensor, ahead: Tensor) -> Tensor:
        output = self.out(self.body(torch.cat([summary, context, ahead.flatten(1)], dim=1)))
        output = output.unflatten(1, (ahead.shape[1], -1))
        return output if self.direct is None else output + self.direct(ahead)


class Recurrent(Network):
    """An RNN or LSTM with a dense head: on all hidden states as in Lee et al., or on the last one."""

    def __init__(self, sizes: Sizes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        cell = nn.RNN if settings.architecture == "rnn" else nn.LSTM
        self.encoder = cell(sizes.window_features, settings.hidden, settings.layers, batch_first=True)
        self.states = sizes.window_steps if settings.architecture == "all-states" else 1
        self.head = _DenseHead(self.states * settings.hidden, sizes, settings, outputs)

    def forward(self, window: Tensor, context: Tensor, ahead: Tensor, shown: Tensor | None = None) -> Tensor:
        return self.head(self.encoder(window)[0][:, -self.states :].flatten(1), context, ahead)


class Dense(Network):
    """Dense layers on everything, or as `context` on all but the window, whose many inputs invite overfitting."""

    def __init__(self, sizes: Sizes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        self.reads = sizes.window_steps * sizes.window_features if settings.architecture == "dense" else 0
        self.head = _DenseHead(self.reads, sizes, settings, outputs, settings.layers)

    def forward(self, window: Tensor, context: Tensor, ahead: Tensor, shown: Tensor | None = None) -> Tensor:
        return self.head(window.flatten(1)[:, : self.reads], context, ahead)


class Seq2Seq(Network):
    """Pirhooshyaran and Snyder's encoder and decoder. The decoder is fed its own last mean, or the truth."""

    def __init__(self, sizes: Sizes, settings: NetworkSettings, outputs: int) -> None:
        super().__init__()
        hidden = settings.hidden
        self.encoder = nn.LSTM(sizes.window_features, hidden, settings.layers, batch_first=True)
        self.summary = nn.Sequential(
            nn.Linear(hidden + sizes.context_features, settings.head_hidden),
            nn.SiLU(),
            nn.Dropout(settings.dropout),
            nn.Linear(settings.head_hidden, hidden),
        )
        self.position = nn.Parameter(0.3 * torch.randn(sizes.steps, hidden))
        widths = [hidden + sizes.step_features + 1, *[hidden] * (settings.layers - 1)]
        self.decoder = nn.ModuleList(nn.LSTMCell(width, hidden) for width in widths)
        self.out = _zeroed(hidden, outputs)

    def forward(self, window: Tensor, context: Tensor, ahead: Tensor, shown: Tensor | None = None) -> Tensor:
        hidden, cell = self.encoder(window)[1]
        summary = self.summary(torch.cat([hidden[-1], context], dim=1))
        known = torch.cat([summary[:, None] + self.position, ahead], dim=2)
        states, outputs, last = list(zip(hidden, cell, strict=True)), [], window.new_zeros(len(window), 1)
        for step, value in enumerate(known.unbind(1)):
            value = torch.cat([value, last], dim=1)
            for depth, layer in enumerate(self.decoder):
                states[depth] = layer(value, states[depth])
                value = states[depth][0]
            outputs.append(self.out(value))
            last = outputs[-1][:, :1].detach()
            if shown is not None:
                last = torch.where(shown[:, step, None].isnan(), last, shown[:, step, None])
        return torch.stack(outputs, dim=1)


def build(sizes: Sizes, settings: NetworkSettings, outputs: int) -> Network:
    kind = {"seq2seq": Seq2Seq, "dense": Dense, "context": Dense}.get(settings.architecture, Recurrent)
    return kind(sizes, settings, outputs)

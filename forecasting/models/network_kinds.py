"""The kinds of wave network, and their settings for a fleet, and for one site until it is tuned. Free of torch."""

import math
from typing import Any

from forecasting.errors import SwellcastError
from forecasting.neural.settings import NetworkSettings

_SHARED = NetworkSettings(dropout=0.2, epochs=20, warm_epochs=2, patience=12, head_hidden=96)
NETWORK_KINDS = {
    "lstm-ensemble": _SHARED.changed(architecture="all-states", hidden=8),
    "seq2seq": _SHARED.changed(architecture="seq2seq", members=3, head_hidden=64, epochs=16, teacher_forcing=0.03),
    "quantile-net": _SHARED.changed(
        architecture="context", output="quantiles", layers=2, head_hidden=128, dropout=0.25, epochs=36, patience=24
    ),
}
_FLEET_CHANGES: dict[str, dict[str, Any]] = {
    "lstm-ensemble": {"hidden": 12, "head_hidden": 128, "members": 3, "penalty": 0.3},
    "seq2seq": {"members": 2, "penalty": 0.3, "epochs": 12},
    "quantile-net": {"architecture": "dense", "head_hidden": 192, "dropout": 0.2, "penalty": 0.4, "epochs": 20},
}
# Those that the nightly training makes unless it is told otherwise. The other two add at most 1 % of skill.
FLEET_KINDS = ("quantile-net",)


def default_settings(kind: str) -> NetworkSettings:
    if kind not in NETWORK_KINDS:
        raise SwellcastError(f"there is no network {kind!r}; choose from {', '.join(NETWORK_KINDS)}")
    return NETWORK_KINDS[kind]


def fleet_settings(kind: str, sites: int, on_gpu: bool = False) -> NetworkSettings:
    """The shape does not depend on the number of sites, so a fleet that grows still starts warm."""
    settings = default_settings(kind).changed(**_FLEET_CHANGES[kind])
    # More sites bear longer training. A GPU takes eight times the examples in the same number of steps.
    longer, wider = min(math.sqrt(sites), 3), 8 if on_gpu else 1
    return settings.changed(
        epoch_size=round(settings.epoch_size * longer * wider), batch_size=settings.batch_size * wider
    )

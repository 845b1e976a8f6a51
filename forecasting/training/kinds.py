"""The kinds of wave network, and their settings until a site is tuned. Free of torch."""

from forecasting.errors import SwellcastError
from forecasting.neural.settings import NetworkSettings

NETWORK_KINDS = {
    "lstm-ensemble": NetworkSettings(architecture="all-states", hidden=24, dropout=0.2),
    "seq2seq": NetworkSettings(architecture="seq2seq", members=3, dropout=0.2),
    "quantile-net": NetworkSettings(
        architecture="dense", output="quantiles", layers=2, head_hidden=96, dropout=0.25, epochs=28
    ),
}


def default_settings(kind: str) -> NetworkSettings:
    if kind not in NETWORK_KINDS:
        raise SwellcastError(f"there is no network {kind!r}; choose from {', '.join(NETWORK_KINDS)}")
    return NETWORK_KINDS[kind]

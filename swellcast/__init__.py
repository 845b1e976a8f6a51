"""Probabilistic forecasts of wave height, wave energy flux and wave farm output.

`read`, `read_guidance`, `read_meter` and `backtest` work on files and data frames. `Client` asks a running platform.

>>> import swellcast
>>> try:
...     swellcast.read("missing.txt")
... except swellcast.SwellcastError as error:
...     print(error)
missing.txt: cannot be read: No such file or directory

`WaveStream` predicts wave by wave, with a model from `swellcast phase train`.

>>> stream = swellcast.WaveStream("sea.model")
>>> forecast = stream.push(0.12)
>>> forecast.trusted  # not before it has seen a whole window
False
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from forecasting.errors import SwellcastError
    from forecasting.phase.streaming.stream import WaveStream
    from swellcast.api.backtest_result import BacktestResult
    from swellcast.api.backtests import backtest
    from swellcast.api.client import Client
    from swellcast.api.connection import ApiError
    from swellcast.api.inputs import read, read_guidance, read_meter
    from swellcast.api.responses import Receipt, Run

    __version__: str

__all__ = [
    "ApiError",
    "BacktestResult",
    "Client",
    "Receipt",
    "Run",
    "SwellcastError",
    "WaveStream",
    "__version__",
    "backtest",
    "read",
    "read_guidance",
    "read_meter",
]

# Imported on first use: every command passes through this module, and most need none of them.
_MODULES = {
    "ApiError": "swellcast.api.connection",
    "BacktestResult": "swellcast.api.backtest_result",
    "Client": "swellcast.api.client",
    "Receipt": "swellcast.api.responses",
    "Run": "swellcast.api.responses",
    "SwellcastError": "forecasting.errors",
    "WaveStream": "forecasting.phase.streaming.stream",
    "backtest": "swellcast.api.backtests",
    "read": "swellcast.api.inputs",
    "read_guidance": "swellcast.api.inputs",
    "read_meter": "swellcast.api.inputs",
}

# Hidden from type checkers, which would else accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})

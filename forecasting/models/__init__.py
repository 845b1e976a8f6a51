"""The models, by name. Each is imported on demand, so that only the networks load torch."""

from importlib import import_module

from forecasting.errors import SwellcastError
from forecasting.models.base import Model

_CLASSES = {
    "persistence": "baselines.Persistence",
    "climatology": "baselines.Climatology",
    "guidance": "baselines.DressedGuidance",
    "rls-paper": "rls_paper.PaperRls",
    "rls": "rls.Rls",
    "lstm-ensemble": "best.LstmEnsemble",
    "seq2seq": "best.Seq2Seq",
    "quantile-net": "best.QuantileNet",
    "best": "best.Best",
}
MODEL_NAMES = tuple(_CLASSES)


def model_class(name: str) -> type[Model]:
    if name not in _CLASSES:
        raise SwellcastError(f"there is no model {name!r}; choose from {', '.join(MODEL_NAMES)}")
    module, _, attribute = _CLASSES[name].rpartition(".")
    found: type[Model] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return found

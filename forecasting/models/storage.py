"""A model as bytes: safetensors, so loading runs no code."""

import json

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from forecasting.errors import SwellcastError
from forecasting.models import model_class
from forecasting.models.base import Model
from forecasting.quantities import Variable

_HEADER = "header.json"


class UnreadableStateError(SwellcastError):
    """Stored state that is damaged or of another format. It derives from stored inputs, so fit again."""


def dump_model(model: Model) -> bytes:
    header = {"name": model.name, "format": model.state_format, "variable": model.variable, "cursor": model.cursor}
    arrays = {name: np.ascontiguousarray(array) for name, array in model.state.items()}
    return save({**arrays, _HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)})


def load_model(blob: bytes) -> Model:
    try:
        state = load(blob)
        header = json.loads(state.pop(_HEADER).tobytes())
    except (SafetensorError, KeyError, ValueError) as error:
        raise UnreadableStateError(f"stored model state is damaged: {error}") from None
    kind = model_class(header["name"])
    if header["format"] != kind.state_format:
        raise UnreadableStateError(
            f"stored {kind.name} state has format {header['format']}; this release reads format {kind.state_format}"
        )
    return kind(Variable(header["variable"]), state, header["cursor"])

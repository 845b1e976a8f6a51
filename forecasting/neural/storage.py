"""An ensemble as bytes: safetensors with a JSON header, so loading runs no code."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from forecasting.errors import SwellcastError
from forecasting.neural.ensemble import Ensemble
from forecasting.neural.examples import Sizes
from forecasting.neural.settings import NetworkSettings

FORMAT = 1
_HEADER = "header.json"


def dump_ensemble(ensemble: Ensemble, about: Mapping[str, Any]) -> bytes:
    """`about` is whatever else its user needs to apply it, as JSON values."""
    header = {
        "format": FORMAT,
        "settings": ensemble.settings.model_dump(),
        "sizes": ensemble.sizes,
        "std_scale": ensemble.std_scale,
        "about": about,
    }
    return save(ensemble.weights() | {_HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)})


def load_ensemble(blob: bytes) -> tuple[Ensemble, dict[str, Any]]:
    try:
        weights = load(blob)
        header = json.loads(weights.pop(_HEADER).tobytes())
        if header["format"] > FORMAT:
            raise SwellcastError(f"these weights have format {header['format']}, from a newer release")
        settings, sizes = NetworkSettings(**header["settings"]), Sizes(*header["sizes"])
        return Ensemble.from_weights(settings, sizes, weights, header["std_scale"]), header["about"]
    except (SafetensorError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise SwellcastError(f"the stored weights are damaged: {error}") from None

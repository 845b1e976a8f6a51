"""An ensemble as bytes: safetensors with a JSON header, so loading runs no code."""

from collections.abc import Mapping
from typing import Any

from safetensors import SafetensorError

from forecasting.errors import SwellcastError
from forecasting.neural.ensemble import Ensemble
from forecasting.neural.examples import Sizes
from forecasting.neural.settings import NetworkSettings
from forecasting.packing import pack, unpack

FORMAT = 1


def dump_ensemble(ensemble: Ensemble, about: Mapping[str, Any]) -> bytes:
    """`about` is whatever else its user needs to apply it, as JSON values."""
    header = {
        "format": FORMAT,
        "settings": ensemble.settings.model_dump(),
        "sizes": ensemble.sizes,
        "std_scale": ensemble.std_scale,
        "about": about,
    }
    return pack(header, ensemble.weights())


def load_ensemble(blob: bytes) -> tuple[Ensemble, dict[str, Any]]:
    try:
        header, weights = unpack(blob)
        if header["format"] > FORMAT:
            raise SwellcastError(f"these weights have format {header['format']}, from a newer release")
        settings, sizes = NetworkSettings(**header["settings"]), Sizes(*header["sizes"])
        return Ensemble.from_weights(settings, sizes, weights, header["std_scale"]), header["about"]
    except (SafetensorError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise SwellcastError(f"the stored weights are damaged: {error}") from None

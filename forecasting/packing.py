"""JSON values and arrays as one safetensors blob. Every stored model has this form, as loading it runs no code."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load, save

_HEADER = "header.json"


def pack(about: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    header = np.frombuffer(json.dumps(about).encode(), dtype=np.uint8)
    return save({name: np.ascontiguousarray(array) for name, array in arrays.items()} | {_HEADER: header})


def unpack(blob: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    arrays = load(blob)
    return json.loads(arrays.pop(_HEADER).tobytes()), arrays

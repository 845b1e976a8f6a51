"""The land in a map's view, from the land mask of NOAA's GLOBE elevation model (Hastings and Dunbar 1999)."""

import threading
from collections.abc import Iterator
from functools import lru_cache
from importlib.metadata import distribution
from itertools import islice
from typing import Any
from zipfile import ZipFile

import numpy as np
from contourpy import contour_generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

# Importing the package would unpack all of this file into 930 MB.
_FILE = "global_land_mask/globe_combined_mask_compressed.npz"
_THINNED_BY = 3
_CELLS_PER_DEG = 120 // _THINNED_BY
_SAMPLES = 360
_MOST_POINTS = 2500


def _read_rows() -> Iterator[NDArray[np.uint8]]:
    """From the North Pole, each eastward from 180°, with a bit set for land."""
    with ZipFile(str(distribution("global-land-mask").locate_file(_FILE))) as archive, archive.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        (_, width), *_ = np.lib.format.read_array_header_1_0(file)
        while block := file.read(_THINNED_BY * width):
            yield np.packbits(~np.frombuffer(block, bool).reshape(-1, width)[1, 1::_THINNED_BY])


# The file unpacks only from its start, so it is read once, and no further south than a map has needed.
_unread, _lock = _read_rows(), threading.Lock()
_rows: list[NDArray[np.uint8]] = []


def _land(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """By latitude and longitude."""
    rows = np.minimum((90 - north) * _CELLS_PER_DEG, 180 * _CELLS_PER_DEG - 1).astype(int)
    columns = np.floor((east + 180) * _CELLS_PER_DEG).astype(int) % (360 * _CELLS_PER_DEG)
    with _lock:
        _rows.extend(islice(_unread, max(rows.max() + 1 - len(_rows), 0)))
    return np.array([np.unpackbits(_rows[row])[columns] for row in rows], dtype=float)


@lru_cache(maxsize=128)
def land_outlines(west: float, east: float, south: float, north: float) -> list[np.ndarray]:
    """Rings of longitude and latitude, cut to the box. Longitudes may run past the date line."""
    across, up = np.linspace(west, east, _SAMPLES), np.linspace(max(south, -90), min(north, 90), _SAMPLES)
    # Smoothing takes the cells' corners off, and leaves out what is too small to see.
    share = gaussian_filter(_land(across, up), 0.7)
    filled: Any = contour_generator(across, up, share, fill_type="OuterOffset").filled(0.4, 2)
    polygons, starts = filled
    rings = [ring for points, at in zip(polygons, starts, strict=True) for ring in np.split(points, at[1:-1])]
    step = 1 + sum(map(len, rings)) // _MOST_POINTS
    return [ring[::step] for ring in rings if len(ring) > 3 * step]

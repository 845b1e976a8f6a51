"""Random numbers looked up by position, so that any stretch of time can be made without the time before it."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from forecasting.clock import Hours
from forecasting.distribution import Floats


@dataclass(frozen=True)
class Noise:
    seed: int

    def uniform(self, name: str, positions: ArrayLike) -> Floats:
        """Between 0 and 1, by SplitMix64 (Steele, Lea and Flood 2014) with the position as its counter."""
        start = np.uint64(int.from_bytes(hashlib.blake2b(f"{self.seed}/{name}".encode(), digest_size=8).digest()))
        bits = np.asarray(positions, dtype=np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + start
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return ((bits >> np.uint64(12)) + 0.5) / 2.0**52

    def normal(self, name: str, positions: ArrayLike) -> Floats:
        radius = np.sqrt(-2 * np.log(self.uniform(f"{name}/radius", positions)))
        return radius * np.cos(2 * np.pi * self.uniform(f"{name}/angle", positions))

    def smooth(self, name: str, positions: Hours, scale: float) -> Floats:
        """Standard normal, with a memory of a few times `scale`. Positions are consecutive along the last axis."""
        kernel = rise_and_decay(scale)
        earlier = positions[..., :1] + np.arange(1 - len(kernel), 0)
        white = self.normal(name, np.concatenate([earlier, positions], axis=-1))
        kernel = kernel[::-1] / np.linalg.norm(kernel)
        return np.asarray(np.einsum("...k,k->...", sliding_window_view(white, len(kernel), axis=-1), kernel))


def rise_and_decay(scale: float) -> Floats:
    """A response that peaks at 1 after `scale` steps and has died away after eight times that."""
    age = np.arange(1, int(8 * scale) + 1) / scale
    return np.asarray(age * np.exp(1 - age))

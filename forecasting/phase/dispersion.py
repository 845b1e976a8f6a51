"""Linear waves in water of finite depth, and what a stretch of sloping bed does to them. Frequencies are in rad/s."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.distribution import Floats
from forecasting.physics import GRAVITY_M_S2

Complexes = NDArray[np.complex128]

_NEWTON_STEPS = 4
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)


def wavenumber(omega: Floats, depth_m: Floats | float) -> Floats:
    """The k of omega² = g k tanh(k h), for omega above zero: Newton's method from Eckart's approximation."""
    deep = omega**2 * depth_m / GRAVITY_M_S2
    kh = deep / np.sqrt(np.tanh(deep))
    for _ in range(_NEWTON_STEPS):
        tanh = np.tanh(kh)
        kh = kh - (kh * tanh - deep) / (tanh + kh * (1 - tanh**2))
    return np.asarray(kh / depth_m)


def group_velocity(omega: Floats, depth_m: Floats | float) -> Floats:
    """Zhang et al., equation 19, in a form that does not overflow in deep water."""
    k = wavenumber(omega, depth_m)
    tanh = np.tanh(k * depth_m)
    return np.asarray(omega / (2 * k) * (1 + k * depth_m * (1 - tanh**2) / tanh))


@dataclass(frozen=True)
class Passage:
    """The way from the probe to the point downstream, over a bed of even, mild slope."""

    distance_m: float
    probe_depth_m: float
    point_depth_m: float

    def transfer(self, omega: Floats) -> Complexes:
        """The factor on a component exp(i omega t): its phase lag, and shoaling at constant energy flux."""
        shoaling = np.sqrt(group_velocity(omega, self.probe_depth_m) / group_velocity(omega, self.point_depth_m))
        return np.asarray(shoaling * np.exp(-1j * self.phase_lag(omega)))

    def phase_lag(self, omega: Floats) -> Floats:
        return self._integral(wavenumber(omega[:, None], self._depths_m()))

    def travel_time_s(self, omega: Floats) -> Floats:
        return self._integral(1 / group_velocity(omega[:, None], self._depths_m()))

    def _depths_m(self) -> Floats:
        return self.probe_depth_m + (self.point_depth_m - self.probe_depth_m) * (_NODES + 1) / 2

    def _integral(self, at_nodes: Floats) -> Floats:
        return np.asarray(at_nodes @ _NODE_WEIGHTS * self.distance_m / 2)

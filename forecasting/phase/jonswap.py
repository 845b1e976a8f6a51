"""A seeded, long-crested JONSWAP sea at two probes, with bound waves and amplitude dispersion."""

import math
from dataclasses import dataclass

import numpy as np

from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.phase.dispersion import Complexes, group_velocity, wavenumber
from forecasting.phase.records import Record
from forecasting.physics import GRAVITY_M_S2

# Free waves lie between these multiples of the peak frequency. Bound waves reach twice the upper one.
_BAND = (0.5, 3.0)
_LEAST_PEAK_PERIODS = 100
_PROPAGATION_STEPS = 16


@dataclass(frozen=True)
class SeaState:
    """The defaults are Zhang et al.'s tank at full scale: probes 4.935 m apart in 1.5 m of water, at 1:50."""

    hs_m: float
    tp_s: float
    gamma: float = 3.3
    depth_m: float = 75.0
    distance_m: float = 246.75
    rate_hz: float = 2.0


# Their table 2.
TYPICAL = SeaState(hs_m=2.5, tp_s=7.78)
EXTREME = SeaState(hs_m=11.0, tp_s=15.56)


def simulate(sea_state: SeaState, seconds: float, seed: int, nonlinear: bool = True) -> Record:
    """Elevation in metres: `source` at the probe, `target` downstream. A seed gives both seas the same free waves."""
    if sea_state.rate_hz * sea_state.tp_s <= 4 * _BAND[1]:
        raise SwellcastError(f"the simulated sea needs more than {4 * _BAND[1]:g} samples in a peak period")
    count = round(seconds * sea_state.rate_hz)
    period = 2 * math.ceil(max(count, _LEAST_PEAK_PERIODS * sea_state.tp_s * sea_state.rate_hz) / 2)
    omega = 2 * np.pi * np.fft.rfftfreq(period, 1 / sea_state.rate_hz)
    relative = omega * sea_state.tp_s / (2 * np.pi)
    band = np.flatnonzero((relative >= _BAND[0]) & (relative <= _BAND[1]))

    shape = _spectral_shape(relative[band], sea_state.gamma)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(band))
    probe = sea_state.hs_m * np.sqrt(shape / shape.sum() / 8) * np.exp(1j * phases)
    k = wavenumber(omega[band], sea_state.depth_m)
    point = _propagated(probe, k, sea_state) if nonlinear else probe * np.exp(-1j * k * sea_state.distance_m)

    spectra = np.zeros((2, len(omega)), dtype=complex)
    spectra[:, band] = probe, point
    if nonlinear:
        spectra += bound_waves(spectra, omega, band, sea_state.depth_m)
    source, target = np.fft.irfft(spectra * period / 2, period)[:, :count]
    return Record(f"simulated-{seed}", sea_state.rate_hz, 0.0, source, target)


def bound_waves(spectra: Complexes, omega: Floats, band: np.ndarray, depth_m: float) -> Complexes:
    """The second-order sum and difference waves of every pair of components in `band`, by probe and frequency."""
    free, w = spectra[:, band], omega[band]
    k = wavenumber(w, depth_m)
    bound = np.zeros_like(spectra)
    for i, line in enumerate(band):
        sums = _interaction(w[i:], k[i:], w[i], k[i], depth_m)
        sums[0] /= 2  # a component meets itself once, where a pair meets twice
        bound[:, band[i:] + line] += sums * free[:, i:] * free[:, i, None]
        differences = _interaction(w[i + 1 :], k[i + 1 :], -w[i], -k[i], depth_m)
        bound[:, band[i + 1 :] - line] += differences * free[:, i + 1 :] * free[:, i, None].conj()
    return bound


def _interaction(w1: Floats, k1: Floats, w2: float, k2: float, depth_m: float) -> Floats:
    """The finite-depth kernel of a sum wave. A negative second frequency and wavenumber give the difference wave."""
    tanh1, tanh2 = np.tanh(k1 * depth_m), np.tanh(k2 * depth_m)
    forced, free = (w1 + w2) ** 2, GRAVITY_M_S2 * (k1 + k2) * np.tanh((k1 + k2) * depth_m)
    velocities = w1 * w2 * (1 - 1 / (tanh1 * tanh2)) * (forced + free)
    bed = (w1 + w2) * (w1**3 * (tanh1**-2 - 1) + w2**3 * (tanh2**-2 - 1))
    return np.asarray((w1**2 + w2**2 + (bed - velocities) / (forced - free)) / (2 * GRAVITY_M_S2))


def _propagated(components: Complexes, k: Floats, sea_state: SeaState) -> Complexes:
    """Split steps of exact linear dispersion and Stokes's third-order speed-up, by the envelope of the moment."""
    peak = np.array(2 * np.pi / sea_state.tp_s)
    peak_k = wavenumber(peak, sea_state.depth_m)
    tanh = np.tanh(peak_k * sea_state.depth_m)
    speed_up = peak * peak_k**2 * (9 - 10 * tanh**2 + 9 * tanh**4) / (16 * tanh**4)
    step_m = sea_state.distance_m / _PROPAGATION_STEPS
    gain = speed_up / group_velocity(peak, sea_state.depth_m) * step_m
    half_step, count = np.exp(-0.5j * k * step_m), len(components)
    for _ in range(_PROPAGATION_STEPS):
        envelope = np.fft.ifft(components * half_step, 2 * count, norm="forward")
        components = np.fft.fft(envelope * np.exp(1j * gain * abs(envelope) ** 2), norm="forward")[:count] * half_step
    return components


def _spectral_shape(relative: Floats, gamma: float) -> Floats:
    width = np.where(relative <= 1, 0.07, 0.09)
    peakedness = gamma ** np.exp(-0.5 * ((relative - 1) / width) ** 2)
    return np.asarray(relative**-5 * np.exp(-1.25 * relative**-4) * peakedness)

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import skew

from forecasting.errors import SwellcastError
from forecasting.phase.dispersion import wavenumber
from forecasting.phase.jonswap import EXTREME, TYPICAL, bound_waves, simulate

OMEGA = np.arange(40) / 10


def pair(depth):
    spectra = np.zeros((1, len(OMEGA)), complex)
    spectra[0, [7, 10]] = 1
    return bound_waves(spectra, OMEGA, np.array([7, 10]), depth)[0], wavenumber(OMEGA[[7, 10]], depth)


@pytest.mark.parametrize("sea", [TYPICAL, EXTREME])
def test_the_sea_has_its_height_and_period_and_sharp_crests(sea):
    record, linear = simulate(sea, 1800, 1), simulate(sea, 1800, 1, nonlinear=False)
    frequency, density = welch(record.target, 2, nperseg=400)
    assert len(record) == 3600
    assert 4 * record.target.std() == pytest.approx(sea.hs_m, rel=0.03)
    assert 1 / frequency[density.argmax()] == pytest.approx(sea.tp_s, rel=0.06)
    assert skew(record.target) > skew(linear.target) + 0.05


def test_a_seed_gives_one_sea():
    first, again, other = (simulate(TYPICAL, 60, seed).target for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("depth", [5, 20, 500])
def test_a_components_own_harmonic_is_stokes_second_order_wave(depth):
    bound, k = pair(depth)
    tanh = np.tanh(k * depth)
    assert bound[[14, 20]] == pytest.approx(k * (3 - tanh**2) / (4 * tanh**3))


def test_a_pair_in_deep_water_makes_half_the_sum_and_minus_half_the_difference_of_its_wavenumbers():
    bound, (low, high) = pair(5000)
    assert bound[[17, 3]] == pytest.approx([(high + low) / 2, -(high - low) / 2])


def test_steep_waves_arrive_earlier_than_linear_ones():
    steep, linear = (np.fft.rfft(simulate(TYPICAL, 1000, 1, nonlinear).target) for nonlinear in (True, False))
    assert 0.02 < np.angle(np.vdot(linear, steep)) < 0.2


def test_a_rate_too_low_for_the_harmonics_is_refused():
    with pytest.raises(SwellcastError, match="samples in a peak period"):
        simulate(replace(TYPICAL, rate_hz=1), 60, 0)

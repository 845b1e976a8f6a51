import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from forecasting.phase.dispersion import Passage, group_velocity, wavenumber
from forecasting.physics import GRAVITY_M_S2 as G


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.floats(0.01, 100), st.floats(0.02, 6000))
def test_wavenumber_solves_the_dispersion_relation_and_group_velocity_is_its_slope(omega, depth):
    below, k, above = wavenumber(omega * np.array([0.9999, 1, 1.0001]), depth)
    assert G * k * np.tanh(k * depth) == pytest.approx(omega**2, rel=1e-12)
    assert group_velocity(np.array(omega), depth) == pytest.approx(0.0002 * omega / (above - below), rel=1e-6)


def test_long_waves_on_a_slope_follow_greens_law():
    passage, omega = Passage(100, 4, 1), np.array([1e-3])
    assert abs(passage.transfer(omega)) == pytest.approx(4**0.25, rel=1e-5)
    assert passage.travel_time_s(omega) == pytest.approx(2 * 100 / (np.sqrt(G * 4) + np.sqrt(G)), rel=1e-5)


def test_the_phase_lag_is_the_wavenumber_summed_along_the_slope():
    omega = np.array([6.0])
    expected, _ = quad(lambda x: wavenumber(omega, 0.47 - x / 20)[0], 0, 3.4)
    assert Passage(3.4, 0.47, 0.30).phase_lag(omega) == pytest.approx(expected)

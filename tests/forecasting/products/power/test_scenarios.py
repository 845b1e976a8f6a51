from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm

from forecasting.clock import LEADS_H
from forecasting.distribution import Distribution
from forecasting.products.power import risk
from forecasting.products.power.copula import NO_ERRORS, WIDTH, PastErrors, between_sites_root, site_root
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.power.scenarios import FarmOutlook, portfolio_paths


def outlook(key, errors=NO_ERRORS):
    hs, te = (Distribution.lognormal(np.full(len(LEADS_H), np.log(median)), 0.2) for median in (2, 8))
    return FarmOutlook(key, 0, Farm(generic_device()), hs, te, site_root(errors))


def test_scenarios_have_the_marginals_and_the_correlations_of_errors_with_gaps():
    rng = np.random.default_rng(0)
    scores = 0.6**0.5 * rng.standard_normal((4000, 1)) + 0.4**0.5 * rng.standard_normal((2, 4000, WIDTH))
    scores[rng.random(scores.shape) < 0.2] = np.nan
    errors = [PastErrors(np.arange(4000), each.astype(np.float16)) for each in scores]
    site = outlook("a", errors[0])
    hs, te = site.sea(site.noise())
    np.testing.assert_allclose(np.quantile(hs[:, 5], [0.1, 0.9]), lognorm(0.2, scale=2).ppf([0.1, 0.9]), rtol=0.003)
    assert np.corrcoef(np.log(hs[:, 0]), np.log(te[:, 60]))[0, 1] == pytest.approx(0.6, abs=0.08)
    root = between_sites_root(errors, [None, None])
    assert (root.T @ root)[0, 1] == pytest.approx(0.6, abs=0.03)


def test_neighbours_spread_risk_less_than_distant_sites_in_any_order():
    sites, places = [outlook(key) for key in "abc"], [(40, 0), (40.1, 0), (40.3, 0)]
    near, turned, far = (
        risk.energy_mwh(portfolio_paths(members, between_sites_root([NO_ERRORS] * 3, at)))
        for members, at in [(sites, places), (sites[::-1], places[::-1]), (sites, [None] * 3)]
    )
    np.testing.assert_allclose(near, turned, rtol=1e-3)
    assert near.std() > 1.4 * far.std()


def test_energy_ramps_and_shut_downs_in_a_window():
    mw = np.array([LEADS_H / 12, np.where(LEADS_H > 30, 0, 10)])
    paths = PowerPaths(mw, mw == 0, 10)
    np.testing.assert_allclose(risk.energy_mwh(paths, 48, 72), [sum(range(49, 73)) / 12, 0])
    for chance in (risk.ramp_chance, risk.shut_down_chance):
        assert (chance(paths, 0, 30), chance(paths, 24, 31)) == (0, 0.5)


def test_replaced_paths_follow_their_new_values():
    hourly = np.arange(1.0, LEADS_H[-1] + 1)[None]
    paths = PowerPaths(hourly, hourly < 0, 500)
    np.testing.assert_allclose(replace(paths, mw=2 * paths.mw).hourly(), 2 * hourly)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.001, 1e5), st.integers(0, 99))
def test_stored_paths_come_back(capacity, seed):
    shares = np.random.default_rng(seed).uniform(-0.2, 1.2, (5, len(LEADS_H))).clip(0, 1)
    back = PowerPaths.from_bytes(PowerPaths(shares * capacity, shares > 0.5, capacity).to_bytes(), capacity)
    np.testing.assert_allclose(back.mw / capacity, shares, atol=2e-5)
    np.testing.assert_array_equal(back.shut_down, shares > 0.5)

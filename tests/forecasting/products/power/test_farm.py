from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.clock import LEADS_H, to_time
from forecasting.distribution import Distribution
from forecasting.errors import SwellcastError
from forecasting.products.power.availability import Plan
from forecasting.products.power.copula import NO_ERRORS, site_root
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.power.plant.record import FarmRecord
from forecasting.products.power.scenarios import FarmOutlook, farm_paths

FARM = Farm(generic_device(), 4, cut_out_m=5)


def outlook(hs, sigma, farm=FARM, **more):
    ones = np.ones(len(LEADS_H))
    sea = Distribution.lognormal(np.log(hs * ones), sigma * ones), Distribution.lognormal(np.log(8 * ones), 1e-6 * ones)
    return FarmOutlook("site", 1000, farm, *sea, site_root(NO_ERRORS), **more)


def test_between_leads_the_farm_runs_or_stops_as_it_does_at_them():
    stored = PowerPaths.from_bytes(farm_paths(outlook(4.2, 0.15)).to_bytes(), FARM.capacity_mw)
    late = stored.hourly()[:, 48:]
    assert (np.quantile(late, 0.05, axis=0) == 0).all()
    assert ((late == 0) == stored.hourly_shut_down[:, 48:]).all()
    assert late[late > 0].min() > FARM.power_mw(2, 8)


def test_paths_stored_by_lead_are_still_read():
    words = np.tile(np.where(LEADS_H > 48, 0x8000, 0x7FFF), (5, 1)).astype("<u2")
    paths = PowerPaths.from_bytes(words.tobytes(), 3.0)
    np.testing.assert_allclose(paths.hourly()[0, 47:51], [3, 2, 1, 0])
    assert paths.mw.shape == (5, len(LEADS_H))
    assert paths.hourly_shut_down[0, 47:49].tolist() == [False, True]


@given(st.lists(st.sampled_from([2.0, 4.0, 6.0, np.nan]), min_size=2, max_size=40), st.integers(0, 3), st.data())
def test_a_restart_follows_the_rule_hour_by_hour(heights, delay, data):
    farm, stopped, calm, expected = replace(FARM, restart_below_m=3, restart_delay_h=delay), False, 0, []
    for hs in heights:
        calm = calm + 1 if hs <= 3 else calm if np.isnan(hs) else 0
        stopped = hs > 5 or (stopped and calm <= delay)
        expected.append(stopped)
    now, hs = data.draw(st.integers(1, len(heights) - 1)), np.array(heights)
    assert farm.shut_down(hs).tolist() == expected
    assert farm.shut_down(hs[None, now:], before=hs[:now])[0].tolist() == expected[now:]


def test_a_storm_before_the_issue_keeps_the_farm_down():
    farm = replace(FARM, restart_below_m=3, restart_delay_h=4)
    recent = FarmRecord(1000, np.array([6.0, 4, 2]), np.full(3, 8.0), np.full(3, np.nan))
    mw = farm_paths(outlook(2, 1e-6, farm, recent=recent)).hourly()
    np.testing.assert_allclose(mw[0, :5], [0, 0, 0, *[FARM.power_mw(2, 8)] * 2], rtol=1e-3)


def test_a_plan_holds_in_its_own_hours_beyond_two_days():
    plans = [Plan(to_time(1049), to_time(1050), units_out=3)]
    mw = farm_paths(outlook(2, 1e-6, plans=plans)).hourly()
    np.testing.assert_allclose(mw[0, 48:51] / FARM.power_mw(2, 8), [1, 0.25, 1], rtol=1e-3)


def test_a_restart_above_the_cut_out_is_refused():
    with pytest.raises(SwellcastError, match="up to the 5 m"):
        replace(FARM, restart_below_m=6)

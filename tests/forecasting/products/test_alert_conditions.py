import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

from forecasting.clock import HORIZON_H, LEADS_H
from forecasting.distribution import Distribution
from forecasting.products.alert_conditions import Condition
from forecasting.products.alerts import describe
from forecasting.products.exceedance.outlook import Outlook
from forecasting.products.power.paths import PowerPaths

HOURS = np.arange(1, HORIZON_H + 1)


def chances(condition, forecast):
    leads, values = condition.chances(Outlook(pd.Timestamp("2025-03-10T00Z"), 1, "ok", LEADS_H, forecast))
    return pd.Series(values, leads)


def stored(mw):
    return PowerPaths.from_bytes(PowerPaths(mw, mw == 0, 7.0).to_bytes(), 7.0)


def test_below_is_the_distribution_function():
    heights = Distribution.lognormal(np.log(LEADS_H / 10), np.full(len(LEADS_H), 0.3))
    expected = lognorm(0.3, scale=LEADS_H / 10).cdf(2)
    np.testing.assert_allclose(chances(Condition("below", "hs", 2), heights), expected, atol=1e-9)


def test_scenarios_that_differ_on_the_hour_of_a_ramp_count_together():
    paths = stored(np.array([np.where(stop > HOURS, 3.0, 0) for stop in (58, 61, 64, 999)]))
    falls = chances(Condition("ramp", "power", 3, 1, "down"), paths)
    assert falls[falls > 0].to_dict() == {58: 0.75, 61: 0.75, 64: 0.75}
    assert not chances(Condition("ramp", "power", 3, 1, "up"), paths).any()
    assert not chances(Condition("ramp", "power", 3.01, 1, "down"), paths).any()
    assert list(chances(Condition("shut_down", "power"), paths)[[57, 58, 61, 64]]) == [0, 0.25, 0.5, 0.75]


@pytest.mark.parametrize(("direction", "ramp_h"), [("up", 1), ("down", 4), ("either", 24)])
def test_ramps_agree_with_a_rolling_range(direction, ramp_h):
    mw = 3.5 + np.random.default_rng(ramp_h).normal(0, 0.7 / ramp_h**0.5, (20, HORIZON_H)).cumsum(axis=1)
    frame = pd.DataFrame(mw.T, HOURS)
    window = frame.rolling(ramp_h + 1, min_periods=1)
    up, down = frame - window.min() >= 1.4993, window.max() - frame >= 1.4993
    ends = {"up": up, "down": down, "either": up | down}[direction]
    expected = ends.rolling(13, center=True, min_periods=1).max().mean(axis=1) * ends.any(axis=1)
    found = chances(Condition("ramp", "power", 1.5, ramp_h, direction), PowerPaths(mw, mw < 0, 7.0))
    assert 0 < expected.mean() < 1
    np.testing.assert_allclose(found, expected)


def test_a_message_of_the_first_release_is_described():
    times = {name: f"2025-03-10T{n}0:00:00Z" for n, name in enumerate(["starts_at", "peak_at", "ends_at"])}
    alert = {"target": "bank", "variable": "hs", "threshold": 4.0, "chance": 0.62, "status": "no_buoy", **times}
    alert |= {"issue_time": "2025-03-09T21:00:00Z", "ending": None, "simulated": True}
    title, text = describe({"type": "alert.opened", "data": alert})
    assert title == "[Simulated] Alert opened at bank: Hs ≥ 4 m"
    assert "Mon 10 Mar 10:00 UTC, at 62 %. The buoy is silent" in text

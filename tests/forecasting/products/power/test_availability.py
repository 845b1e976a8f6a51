import math

import numpy as np
import pandas as pd
import pytest

from forecasting.clock import to_hour
from forecasting.errors import SwellcastError
from forecasting.products.power.availability import Plan, planned_hours, under_plans

ORIGIN = pd.Timestamp("2025-10-25T22:00Z")
HOURS = to_hour(ORIGIN) + np.arange(1, 7)


def plan(first_min, last_min, zone="UTC", **limit):
    return Plan(*((ORIGIN + pd.Timedelta(minutes=each)).tz_convert(zone) for each in (first_min, last_min)), **limit)


@pytest.mark.parametrize(
    ("plans", "limit_mw", "expected"),
    [
        ([], math.inf, [8] * 6),
        ([plan(60, 180, units_out=1)], math.inf, [8, 6, 6, 8, 8, 8]),
        ([plan(45, 90, cap_mw=0)], math.inf, [6, 4, 8, 8, 8, 8]),
        ([plan(0, 120, units_out=1), plan(60, 180, units_out=2)], math.inf, [6, 2, 4, 8, 8, 8]),
        ([plan(0, 120, cap_mw=5), plan(60, 180, cap_mw=3)], math.inf, [5, 3, 3, 8, 8, 8]),
        ([plan(0, 60, units_out=9)], math.inf, [0, 8, 8, 8, 8, 8]),
        # Three units of four still fill the grid connection, and two do not.
        ([plan(0, 60, units_out=1), plan(60, 120, units_out=2)], 5, [5, 4, 5, 5, 5, 5]),
        # Madrid's clocks go back within this plan.
        ([plan(120, 240, "Europe/Madrid", cap_mw=1)], math.inf, [8, 8, 1, 1, 8, 8]),
    ],
)
def test_four_units_of_two_megawatts(plans, limit_mw, expected):
    assert under_plans(np.full(6, 8.0), HOURS, plans, 4, limit_mw) == pytest.approx(expected, abs=1e-8)


def test_an_unknown_hour_stays_unknown():
    left = under_plans(np.array([np.nan, 8]), HOURS[:2], [plan(0, 120, units_out=1)], 4)
    assert left == pytest.approx([np.nan, 6], nan_ok=True)


@pytest.mark.parametrize("seed", range(25))
def test_each_hour_is_the_mean_of_its_minutes(seed):
    random = np.random.default_rng(seed)
    count, limit_mw = int(random.integers(1, 9)), random.choice([math.inf, random.uniform(2, 9)])
    mw, minutes = random.uniform(0, 10, (3, 6)), np.arange(360)
    out, cap, touched, plans = np.zeros(360), np.full(360, limit_mw), np.zeros(360, bool), []
    for _ in range(random.integers(1, 6)):
        first, last = np.sort(random.choice(np.arange(-60, 421, random.choice([1, 30])), 2, replace=False))
        during = (first <= minutes) & (minutes < last)
        touched |= during
        if random.random() < 0.5:
            plans.append(plan(first, last, units_out=int(random.integers(1, count + 1))))
            out[during] += plans[-1].units_out
        else:
            plans.append(plan(first, last, cap_mw=random.uniform(0, 8)))
            cap[during] = np.minimum(cap[during], plans[-1].cap_mw)
    by_minute = np.minimum(mw.repeat(60, axis=1) * np.maximum(count - out, 0) / count, cap)
    given = mw.copy()
    assert under_plans(given, HOURS, plans, count, limit_mw) == pytest.approx(
        by_minute.reshape(3, 6, 60).mean(2), abs=1e-8
    )
    assert (given == mw).all()
    assert planned_hours(plans, HOURS).tolist() == touched.reshape(6, 60).any(axis=1).tolist()


@pytest.mark.parametrize(
    ("last_min", "limit", "cause"),
    [
        (0, {"units_out": 1}, "ends after it starts"),
        (60, {}, "either"),
        (60, {"units_out": 1, "cap_mw": 1}, "either"),
        (60, {"units_out": 0}, "1 unit or more"),
        *((60, {"cap_mw": cap}, "0 MW or more") for cap in (-1, math.nan, math.inf)),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(last_min, limit, cause):
    with pytest.raises(SwellcastError, match=cause):
        plan(0, last_min, **limit)

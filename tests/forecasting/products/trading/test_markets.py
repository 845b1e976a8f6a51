from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from forecasting.errors import SwellcastError
from forecasting.products.periods import Periods
from forecasting.products.trading.markets import Calendar, Market, MarketRules, market_calendar

ISSUE = pd.Timestamp("2026-10-23T09:00Z")
ZONES = ["UTC", "America/Los_Angeles", "America/St_Johns", "Australia/Lord_Howe", "America/Santiago", "Asia/Kathmandu"]


@given(st.sampled_from(Market), st.sampled_from(ZONES), st.dates(date(2020, 1, 1), date(2035, 1, 1)))
def test_the_periods_of_consecutive_days_leave_no_gap(market, zone, day):
    start = pd.Timestamp(day, tz="UTC")
    periods = market_calendar(market, zone).periods_between(start, start + pd.Timedelta(days=120))
    np.testing.assert_array_equal(periods.start_min[1:], periods.end_min[:-1])
    np.testing.assert_array_equal(periods.number[1:] == 1, periods.day[1:] != periods.day[:-1])


@pytest.mark.parametrize(("day", "gate"), [("2026-10-25", "2026-10-24T10:00Z"), ("2026-10-26", "2026-10-25T11:00Z")])
def test_the_european_gate_follows_the_clock(day, gate):
    assert market_calendar(Market.EU, "UTC").gate(date.fromisoformat(day)) == pd.Timestamp(gate)


@pytest.mark.parametrize(
    ("market", "day", "start", "count", "gate"),
    [
        ("gb-auction", "2026-01-15", "2026-01-14T23:00Z", 24, "2026-01-14T09:50Z"),
        ("gb-auction", "2026-03-29", "2026-03-28T23:00Z", 23, "2026-03-28T09:50Z"),
        ("gb-auction", "2026-03-30", "2026-03-29T22:00Z", 24, "2026-03-29T08:50Z"),
        ("gb-epex", "2026-10-25", "2026-10-24T22:00Z", 25, "2026-10-24T08:20Z"),
        ("gb-half-hour", "2026-10-26", "2026-10-25T23:00Z", 48, "2026-10-25T15:30Z"),
        ("ie", "2026-10-25", "2026-10-24T22:00Z", 50, "2026-10-24T10:00Z"),
    ],
)
def test_an_auction_day_starts_at_23_on_the_date_before(market, day, start, count, gate):
    calendar, day = market_calendar(market, "UTC"), date.fromisoformat(day)
    periods = calendar.periods(day)
    assert (periods.starts[0], len(periods), calendar.gate(day)) == (pd.Timestamp(start), count, pd.Timestamp(gate))


@given(st.sampled_from([*ZONES, "America/Nuuk"]), st.integers(0, 47), st.integers(0, 364))
def test_a_period_lies_in_the_day_that_it_names(zone, half_hours, days):
    calendar = Calendar("any", 60, zone, day_start=time(half_hours // 2, half_hours % 2 * 30))
    day = date(2026, 1, 1) + timedelta(days=days)
    periods = calendar.periods(day)
    assert {calendar.day_of(start) for start in periods.starts} == {day}
    assert calendar.day_of(periods.ends[-1]) == day + timedelta(days=1)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"key": "none"}, "cannot be a market's key"),
        ({"name": "a\nb"}, "one line"),
        ({"period_min": 45}, "not 45"),
        ({"gate": time(10, 0, 30)}, "whole minute"),
        ({"day_start": time(18), "gate": time(19)}, "closes after the day starts"),
    ],
)
def test_rules_that_make_no_market_are_refused(values, cause):
    with pytest.raises(SwellcastError, match=cause):
        MarketRules(**{"key": "a", "name": "A", "period_min": 60} | values)


@pytest.mark.parametrize("market", [Market.GB, Market.US])
def test_a_market_without_one_gate_says_so(market):
    with pytest.raises(SwellcastError, match="no single gate"):
        market_calendar(market, "UTC").gate(date(2026, 1, 1))


@pytest.mark.parametrize(("minutes", "zone"), [(15, "UTC"), (30, "UTC"), (60, "UTC"), (60, "Asia/Kathmandu")])
def test_a_steady_rise_is_met_at_the_middle_of_each_period(minutes, zone):
    # A quantity equal to the hours since the issue has the mean h - 0.5 in the hour ending at h.
    periods = Calendar(Market.US, minutes, zone, time(12)).periods(date(2026, 10, 25))
    middles = (periods.starts + pd.Timedelta(minutes=minutes / 2) - ISSUE) / pd.Timedelta(hours=1)
    np.testing.assert_allclose(periods.means(np.arange(1, 121) - 0.5, ISSUE), middles)


@given(arrays(np.float64, 120, elements=st.floats(0, 30)))
def test_quarters_keep_each_hours_energy_and_the_farms_limits(hourly):
    periods = market_calendar(Market.EU, "UTC").periods_between(ISSUE, ISSUE + pd.Timedelta(hours=120))
    quarters = periods.means(hourly, ISSUE)
    np.testing.assert_allclose(quarters.reshape(120, 4).mean(axis=1), hourly, atol=1e-12)
    assert hourly.min() <= quarters.min() <= quarters.max() <= hourly.max()


def test_only_the_hours_between_leads_are_interpolated():
    flags = Periods.hours_after(ISSUE, "UTC").interpolated(ISSUE)
    assert flags.tolist() == [False] * 48 + [True, True, False] * 24

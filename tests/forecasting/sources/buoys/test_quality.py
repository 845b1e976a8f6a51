import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.sources.buoys.quality import QC_LOOKBACK, flag_periods, flag_reports
from forecasting.sources.buoys.report_frame import report_frame

START = pd.Timestamp("2024-01-01", tz="UTC")
SEA = [2.03, 2.11, 1.96, 2.07]


def reports(hs, hours=None, **columns):
    times = START + pd.to_timedelta(np.arange(len(hs)) if hours is None else hours, unit="h")
    return report_frame(times, {name: np.resize(values, len(hs)) for name, values in {"hs": hs, **columns}.items()})


def flagged(raw, check=flag_reports):
    flags = check(raw)
    return flags[flags != ""].to_dict()


def test_range():
    assert flagged(reports([2, 0, -1, 97, np.nan, 2.1])) == {1: "range", 2: "range", 3: "range"}


def test_a_value_is_stuck_once_it_has_stood_for_a_day():
    assert flagged(reports([2.37] * 26 + SEA, apd=[6, 6.1])) == {24: "stuck", 25: "stuck"}


def test_a_calm_sea_rounded_to_a_decimetre_is_not_stuck():
    assert not flagged(reports([0.3] * 200, apd=[4.1, 4.3]))
    assert not flagged(reports([0.3] * 72))
    assert flagged(reports([0.3] * 25, apd=4.1)) == {24: "stuck"}


@pytest.mark.parametrize("spike", [[7.0], [0.2], [7.0, 7.1]])
def test_a_spike_is_flagged_and_the_return_from_it_is_not(spike):
    assert flagged(reports(SEA + spike + SEA)) == {4 + place: "spike" for place in range(len(spike))}


def test_a_spike_repeated_ten_minutes_later_does_not_vouch_for_itself():
    hours = (np.arange(8)[:, None] / 2 + [0, 1 / 6]).ravel()
    assert flagged(reports(np.repeat([*SEA, 7.0, *SEA[:3]], 2), hours)) == {8: "spike", 9: "spike"}


def test_a_lasting_change_is_accepted_by_its_third_report():
    assert list(flagged(reports([*SEA, 7.0, 7.2, 7.1, 7.3]))) == [4, 5]


def test_a_buoy_that_turns_to_feet_is_not_believed_until_it_turns_back():
    metres = 1.5 + 0.1 * np.sin(np.arange(130))
    hours = np.arange(130)

    def refused(factors, apd=6 + metres / 10):
        return np.flatnonzero(flag_reports(reports(metres * factors, apd=apd)) != "").tolist()

    assert refused(np.where((hours >= 10) & (hours < 40), 3.28, 1))[:30] == list(range(10, 40))
    assert max(refused(np.where((hours >= 10) & (hours < 40), 3.28, 1))) < 42
    assert refused(np.where(hours >= 10, 3.28, 1)) == list(range(10, 82))
    # A real rise brings another period, and the end of a low fault is no new unit.
    assert max(refused(np.where(hours >= 10, 3.28, 1), apd=np.where(hours >= 10, 8, 6) + metres / 10)) < 12
    assert max(refused(np.where((hours >= 10) & (hours < 40), 0.33, 1))) < 42
    assert max(refused(np.select([hours == 20, hours < 19], [0.4, 0.7], 1.2)), default=0) < 23
    # Spikes on the day before do not hide it.
    after_spikes = np.where(hours >= 40, 3.28, np.where((hours % 3 == 2) & (hours > 10) & (hours < 30), 6, 1))
    assert set(refused(after_spikes)) >= set(range(40, 112))


def test_an_outlier_after_a_gap_needs_a_gale():
    hs, hours = [*SEA, 14.0], [0, 1, 2, 3, 40]
    assert flagged(reports(hs, hours)) == {4: "outlier"}
    assert not flagged(reports(hs, hours, wind_ms=28))


def test_hurricanes_and_squalls_pass():
    assert not flagged(reports([1, 1.1, 1.5, 2.4, 4, 6.5, 9, 12, 17, 14, 10, 7, 5]))
    assert not flagged(reports([0.3, 0.3, 0.3, 1.7, 2.9, 3.5]))
    assert not flagged(reports([4.2, 4.1, 4.3, 9.9, 10.1], wind_ms=18))


def test_a_bad_period_does_not_cost_the_height():
    raw = reports(SEA * 2, apd=[6, 6.1, 6.2, 0, 6.1, 19, 6.2, 2.0])
    assert not flagged(raw)
    assert flagged(raw, flag_periods) == {3: "range", 5: "spike", 7: "range"}


def test_a_providers_flag_holds():
    assert flagged(reports(SEA, source_flag=["", "doubtful", "", ""])) == {1: "provider_doubtful"}


@given(st.integers(0, 10**6), st.integers(1, 899))
def test_a_recent_window_gives_the_flags_of_the_whole_record(seed, row):
    rng = np.random.default_rng(seed)

    def runs(values):
        return np.repeat(rng.choice(values, 900), rng.choice([1, 2, 60], 900, p=[0.8, 0.17, 0.03]))[:900]

    hours = np.cumsum(rng.choice([1 / 6, 1, 3, 6, 30], 900, p=[0.2, 0.53, 0.2, 0.06, 0.01]))
    raw = reports(runs([0, 0.3, 0.3, 1.2, 1.31, 1.4, 4, 16, np.nan]), hours, apd=runs([0, 3.1, 7, 8.2, 20, np.nan]))
    end = raw["time"][row]
    window = raw[raw["time"].between(end - pd.Timedelta(days=2) - QC_LOOKBACK, end)]
    recent = window.index[window["time"] >= end - pd.Timedelta(days=2)]
    for check in (flag_reports, flag_periods):
        pd.testing.assert_series_equal(check(window)[recent], check(raw)[recent])

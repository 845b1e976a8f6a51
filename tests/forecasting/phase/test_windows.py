import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecasting.errors import SwellcastError
from forecasting.phase.records import Record, Resampler
from forecasting.phase.windows import Layout, cut, split

LAYOUT = Layout(4.0, 12, (1, 2, 3))
quick = settings(max_examples=25, deadline=None, derandomize=True)


def jittered(seed, count=200):
    random = np.random.default_rng(seed)
    return np.cumsum(random.uniform(0.22, 0.3, count)), random.normal(size=count)


def record(times, values):
    return Record("probe", 4.0, times[0], values, values, times)


@quick
@given(st.integers(0, 1000), st.integers(20, 180))
def test_no_window_reads_a_sample_after_its_origin(seed, last):
    times, values = jittered(seed)
    before = cut([record(times, values)], LAYOUT)
    after = cut([record(times, np.where(times > times[last], 1e6, values))], LAYOUT)
    known = before.origin_s <= times[last]
    np.testing.assert_array_equal(before.source[known], after.source[known])
    assert (after.source[~known, -1] == 1e6).all()


@quick
@given(st.integers(0, 1000))
def test_the_stream_gives_the_windows_of_the_file(seed):
    times, values = jittered(seed)
    windows, resampler = cut([record(times, values)], LAYOUT), Resampler(4.0, 12)
    streamed = [window for sample in zip(times, values, strict=True) if (window := resampler.push(*sample)) is not None]
    np.testing.assert_allclose(streamed[: len(windows)], windows.source, atol=1e-12)


@pytest.mark.parametrize("sample", [(1.25, 1.0), (0.75, 1.0), (0.1, 1.0), (1.0, np.nan)])
def test_the_stream_starts_anew_after_a_gap_a_step_back_or_no_value(sample):
    resampler = Resampler(4.0, 3)
    assert [resampler.push(step / 4, 1.0) is not None for step in range(4)] == [False, False, True, True]
    assert resampler.push(*sample) is None
    assert resampler.push(sample[0] + 0.25, 1.0) is None


def test_a_ramp_is_resampled_to_its_own_times():
    times, _ = jittered(0)
    windows = cut([record(times, times)], LAYOUT)
    np.testing.assert_allclose(windows.source, windows.origin_s[:, None] + np.arange(-11, 1) / 4)
    np.testing.assert_allclose(windows.target, windows.origin_s[:, None] + [0.25, 0.5, 0.75])


@quick
@given(st.lists(st.integers(200, 400), min_size=2, max_size=4), st.integers(-5, 1))
def test_parts_share_no_target_and_windows_stay_in_their_record(lengths, first_lead):
    places = np.split(np.arange(float(sum(lengths))), np.cumsum(lengths)[:-1])
    records = [Record(str(each[0]), 4.0, 0.0, each, each) for each in places]
    training, calibration, test = parts = split(records, Layout(4.0, 12, tuple(range(first_lead, 4))))
    assert training.target.max() < round(0.8 * sum(lengths)) <= calibration.target.min()
    assert calibration.target.max() < round(0.9 * sum(lengths)) <= test.target.min()
    assert test.target.max() == sum(lengths) - 1
    for part in parts:
        np.testing.assert_allclose(np.diff(part.source), 1)
        np.testing.assert_allclose(part.target[:, -1] - part.source[:, -1], 3)


def test_lengths_go_to_whole_steps():
    assert Layout.from_seconds(1.28, 30, 3.9) == Layout(1.28, 38, (1, 2, 3, 4, 5))
    assert Layout.from_seconds(4, 1, 0.5, reconstruct_s=0.5).leads == (-1, 0, 1, 2)


@pytest.mark.parametrize("horizon_s", [0.1, -1, np.nan, np.inf, 1e9])
def test_a_horizon_out_of_range_is_refused(horizon_s):
    with pytest.raises(SwellcastError, match="the horizon must be"):
        Layout.from_seconds(4, 15, horizon_s)


def test_a_short_record_is_refused():
    with pytest.raises(SwellcastError, match="calibration part has"):
        split([record(*jittered(0, 60))], LAYOUT)

import numpy as np
import pandas as pd
import pytest

from forecasting.clock import due_issue, parse_time, to_time, to_times
from forecasting.errors import LookAheadError, SwellcastError
from forecasting.known import Known, Status
from forecasting.quantities import Variable
from tests.support.seas import START, sea, view


def run(start_h, steps, hs):
    valid = to_times(START + start_h + np.array(steps))
    return pd.DataFrame({"site": "a", "run_time": to_time(START + start_h), "valid_time": valid, "hs": hs})


def test_reads_past_the_cut_off_are_refused():
    known = view(*sea(5, guided_from_day=0)).at(START + 24)
    for read in (
        lambda: known.observed("hs", [START + 25]),
        lambda: known.guidance("hs", START + 25, 1),
        lambda: known.guidance_age_h(START + 25),
        lambda: known.at(START + 25),
    ):
        with pytest.raises(LookAheadError):
            read()
    assert known.history("hs").shape == (1, 25)


def test_a_run_counts_from_eight_hours_after_its_start():
    known = view(sea(3)[0], pd.concat([run(0, range(0, 49, 3), 1.0), run(12, range(0, 49, 3), 2.0)]))
    np.testing.assert_array_equal(known.guidance("hs", START + np.array([7, 8, 19, 20]), 3), [[np.nan, 1, 1, 2]])


def test_steps_are_interpolated_and_a_half_run_is_completed_by_the_one_before():
    known = view(sea(3)[0], pd.concat([run(0, range(0, 49, 3), 1.0), run(6, [9, 12], [2.0, 5.0])]))
    np.testing.assert_allclose(known.guidance("hs", START + 15, [0, 1, 3, 4, 34]), [[2, 3, 5, 1, np.nan]])


@pytest.mark.parametrize(
    ("reports_until_h", "run_start_h", "status"),
    [(237, 228, Status.OK), (236, 228, Status.NO_BUOY), (240, 180, Status.NO_GUIDANCE), (90, 180, Status.CLIMATOLOGY)],
)
def test_status_follows_the_age_of_the_inputs(reports_until_h, run_start_h, status):
    hourly = sea(11)[0][: reports_until_h + 1]
    known = Known.from_frames(["a"], hourly, run(run_start_h, range(0, 145, 3), 1.0), to_time(START + 240))
    assert known.inputs(Variable.HS)[0].status == status


def test_times_are_utc_unless_they_say_otherwise():
    assert parse_time("2024-03-01T02:00+02:00") == parse_time("2024-03-01") == pd.Timestamp("2024-03-01T00:00Z")
    with pytest.raises(SwellcastError, match="ISO 8601"):
        parse_time("03/04/2024")


@pytest.mark.parametrize("text", ["0001-01-01T00:00+14:00", "1600-01-01", "9999-12-31T23:59-14:00"])
def test_a_year_that_would_overflow_is_a_clear_error(text):
    with pytest.raises(SwellcastError, match="not from 1900 to 2199"):
        parse_time(text)


def test_a_cycle_is_due_half_an_hour_after_its_issue_time():
    assert due_issue(parse_time("2024-03-01T03:29")) == parse_time("2024-03-01T00:00")
    assert due_issue(parse_time("2024-03-01T03:30")) == parse_time("2024-03-01T03:00")

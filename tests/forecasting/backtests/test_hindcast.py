import numpy as np
import pandas as pd

from forecasting.backtests.hindcast import hindcast_issues, score_hindcast
from forecasting.clock import to_times
from forecasting.known import Known
from forecasting.quantities import Variable

START = 24 * 20_000


def record(hours):
    hs = 2 + np.sin(hours / 9) + 0.1 * np.random.default_rng(0).random(len(hours))
    hourly = pd.DataFrame({"site": "bank", "time": to_times(START + hours), "hs": hs})
    return Known.from_frames(["bank"], hourly, None, to_times([START + hours[-1] + 120])[0])


def test_the_period_is_the_last_third_of_the_record_up_to_90_days():
    for days, tested in [(29, 0), (30, 10), (400, 90)]:
        issues = hindcast_issues(record(np.arange(24 * days)), Variable.HS)
        assert list(issues) == list(range(START + 24 * (days - tested), START + 24 * days, 3))
    assert not len(hindcast_issues(record(np.arange(24 * 40)), Variable.TE))


def test_what_came_later_changes_no_score():
    known, issues = record(np.arange(24 * 12)), START + 24 * 8 + np.array([0, 3])
    later = np.arange(issues[-1] + 7, known.hour)
    storm = known.with_values("hs", later, np.full(len(later), 9.0))
    calm, stormy = (score_hindcast(each, {}, Variable.HS, issues).sums for each in (known, storm))
    assert list(calm[:7, 0]) == [0, 2, 2, 2, 2, 2, 2]
    np.testing.assert_array_equal(calm[:7], stormy[:7])
    assert stormy[7, 1] > 5 * calm[7, 1]

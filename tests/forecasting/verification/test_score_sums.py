import numpy as np
import pandas as pd
import pytest

from forecasting.power_quantiles import PowerQuantiles
from forecasting.products.power.score_terms import power_terms
from forecasting.verification.score_sums import POWER_SUM_COLUMNS, coverage_table, pit_table, score_table


def summed(values, observed, baseline):
    forecast, beside = (PowerQuantiles(np.broadcast_to(each, (len(observed), 100))) for each in (values, baseline))
    terms = power_terms(forecast, np.array(observed, float), beside, beside, 10)
    return pd.DataFrame([terms.sum(axis=0)], columns=POWER_SUM_COLUMNS)


def test_a_sound_forecast_with_mass_at_both_ends_has_a_flat_pit_and_covers_its_bounds():
    values = np.r_[np.zeros(30), np.linspace(1, 9, 50), np.full(20, 10)]
    sums = summed(values, values, values)
    np.testing.assert_allclose(pit_table(sums)["share"], 0.05)
    assert coverage_table(sums)["inside"].tolist() == [10, 20, 30, 40, 75, 80, 100, 100, 100]
    # The energy form of the CRPS (Gneiting and Raftery 2007, equation 21).
    assert score_table(sums)["crps"][0] == pytest.approx(np.abs(values - values[:, None]).mean() / 2)


def test_a_limit_that_was_rounded_in_storage_still_covers():
    assert score_table(summed(np.full(100, 2.9998), [3.0, 3.1], 0.0))["cover90"][0] == 0.5


def test_skill_is_over_the_cases_that_had_baselines():
    row = score_table(summed(2.0, [3, 9], np.array([[5], [np.nan]]))).loc[0]
    assert row[["n", "crps", "crps_persistence", "skill_pct"]].tolist() == pytest.approx([2, 4, 2, 50])
    assert np.isnan(score_table(summed(2.0, [0], 0.0))["skill_pct"][0])

import numpy as np
import pytest
import scoringrules
from scipy import stats

from forecasting.distribution import Distribution
from forecasting.verification import calibration, point_scores, scores
from forecasting.verification.scorecard import score_cases, summarise_by_lead

RNG = np.random.default_rng(0)
MU, SIGMA = RNG.normal(1, 1, 4000), RNG.uniform(0.1, 1.2, 4000)
OBSERVED = np.exp(RNG.normal(MU, SIGMA))
FORECAST = Distribution.lognormal(MU, SIGMA)


def test_crps_matches_the_closed_form():
    np.testing.assert_allclose(
        scores.crps(FORECAST, OBSERVED), scoringrules.crps_lognormal(OBSERVED, MU, SIGMA), rtol=3e-3
    )


def test_ignorance_is_the_log_score():
    np.testing.assert_allclose(scores.ignorance(FORECAST, OBSERVED), scoringrules.logs_lognormal(OBSERVED, MU, SIGMA))


def test_pinball_is_the_quantile_score():
    quantiles = FORECAST.quantile([0.2])
    expected = scoringrules.quantile_score(OBSERVED, quantiles[:, 0], 0.2)
    np.testing.assert_allclose(scores.pinball(quantiles, OBSERVED, [0.2])[:, 0], expected)


def test_skill_is_over_the_better_baseline():
    np.testing.assert_allclose(scores.skill_percent([1, 3], [2, 9], [4, 2]), [50, -50])


def test_calibration_of_forecasts_half_as_wide_as_they_should_be():
    pit = stats.norm.cdf(2 * stats.norm.ppf((np.arange(20000) + 0.5) / 20000))
    levels = np.arange(1, 100) / 100
    covered = 2 * stats.norm.cdf(stats.norm.ppf(0.5 + levels / 2) / 2) - 1
    np.testing.assert_allclose(calibration.coverage(pit, levels), covered, atol=1e-3)
    assert calibration.auce(pit) == pytest.approx(np.abs(covered - levels).mean(), abs=1e-3)
    below = stats.norm.cdf(stats.norm.ppf(levels) / 2)
    assert calibration.worst_pit(pit) == pytest.approx(np.abs(below - levels).max(), abs=1e-3)


def test_point_scores_by_their_formulas():
    forecast, observed = np.array([1.5, 5.0, 4.0]), np.array([1.0, 2.0, 4.0])
    assert point_scores.rmse(forecast, observed) == pytest.approx(np.sqrt(9.25 / 3))
    assert point_scores.mae(forecast, observed) == pytest.approx(3.5 / 3)
    assert point_scores.mape(forecast, observed) == pytest.approx(2 / 3)
    assert point_scores.maape(forecast, observed) == pytest.approx((np.arctan(0.5) + np.arctan(1.5)) / 3)
    assert point_scores.huber(forecast, observed) == pytest.approx((0.125 + 2.5) / 3)
    assert point_scores.correlation(forecast, observed) == pytest.approx(stats.pearsonr(forecast, observed)[0])


def test_the_scorecard_counts_only_known_outcomes():
    observed = OBSERVED.reshape(-1, 2).copy()
    observed[:500, 1] = np.nan
    table = summarise_by_lead(score_cases(Distribution(FORECAST.log_quantiles.reshape(2000, 2, -1)), observed, [3, 6]))
    assert table["n"].to_dict() == {"3": 2000, "6": 1500, "all": 3500}
    assert table.loc["all", "cover90"] == pytest.approx(0.9, abs=0.02)

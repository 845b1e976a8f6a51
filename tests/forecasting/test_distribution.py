import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate, stats

from forecasting.distribution import LEVELS, Distribution, quantile_name

shapes = arrays(float, len(LEVELS), elements=st.floats(0.01, 0.2)).map(lambda steps: Distribution(steps.cumsum() - 1))


def test_a_lognormal_is_held_exactly_even_beyond_the_stored_levels():
    ours, theirs = Distribution.lognormal(0.7, 0.9), stats.lognorm(0.9, scale=np.exp(0.7))
    levels, values = np.array([1e-4, 0.013, 0.5, 0.777, 0.9999]), np.array([0.01, 1.0, 3.0, 90.0])
    np.testing.assert_allclose(ours.quantile(levels), theirs.ppf(levels))
    np.testing.assert_allclose(ours.cdf(values), theirs.cdf(values))
    np.testing.assert_allclose(ours.exceedance(values), theirs.sf(values))
    np.testing.assert_allclose(ours.log_density(values), theirs.logpdf(values))
    assert ours.mean() == pytest.approx(theirs.mean())


@given(shapes, st.floats(0.0005, 0.9995))
def test_cdf_inverts_quantile(forecast, level):
    assert forecast.cdf(forecast.quantile(level)) == pytest.approx(level)


@given(shapes)
def test_mean_is_the_integral_of_the_quantile_function(forecast):
    scores = np.linspace(-9, 9, 20001)
    expected = integrate.simpson(forecast.at_normal_score(scores) * stats.norm.pdf(scores), x=scores)
    assert forecast.mean() == pytest.approx(expected, rel=1e-5)


def test_samples_follow_each_distribution():
    forecast = Distribution.lognormal([0.0, 2.0], [0.2, 1.0])
    draws = forecast.sample(4000, np.random.default_rng(1))
    assert stats.kstest(np.log(draws[:, 0]), stats.norm(0, 0.2).cdf).pvalue > 0.01
    assert stats.kstest(np.log(draws[:, 1]), stats.norm(2, 1).cdf).pvalue > 0.01


def test_crossed_quantiles_are_put_in_order():
    assert (np.diff(Distribution.from_quantiles(LEVELS[::-1]).quantile()) > 0).all()


def test_nothing_lies_at_or_below_zero():
    assert Distribution.lognormal(0, 1).cdf([-1, 0]).tolist() == [0, 0]


@pytest.mark.parametrize(("level", "name"), [(0.05, "q05"), (0.1, "q10"), (0.29, "q29"), (0.975, "q97.5")])
def test_quantile_names(level, name):
    assert quantile_name(level) == name

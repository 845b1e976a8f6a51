import numpy as np
import padasip
from hypothesis import given
from hypothesis import strategies as st

from forecasting.models.least_squares import LeastSquares


def problem(seed, steps=120, size=4):
    rng = np.random.default_rng(seed)
    regressors = rng.standard_normal((steps, size))
    return regressors, regressors @ rng.standard_normal(size) + 0.1 * rng.standard_normal(steps)


def test_it_matches_padasip():
    regressors, outcomes = problem(0)
    peer = padasip.filters.FilterRLS(4, mu=0.99, eps=0.1, w="zeros")
    ours = LeastSquares.start(np.zeros((1, 4)), 0.1)
    for row, outcome in zip(regressors, outcomes, strict=True):
        peer.adapt(outcome, row)
        ours.step(row, outcome, 0.99)
    np.testing.assert_allclose(ours.theta[0], peer.w, rtol=1e-8)


@given(st.integers(0, 999), st.floats(0.95, 1), st.floats(0.1, 50))
def test_with_the_prior_renewed_it_is_weighted_ridge_regression(seed, forgetting, prior_weight):
    regressors, outcomes = problem(seed)
    prior = np.array([[0.0, 1.0, 0.0, -1.0]])
    ours = LeastSquares.start(prior, prior_weight)
    for step, (row, outcome) in enumerate(zip(regressors, outcomes, strict=True), start=1):
        ours.step(row, outcome, forgetting)
        if step % 40 == 0:
            ours.renew_prior(prior, prior_weight)
    weighted = regressors.T * forgetting ** np.arange(len(outcomes))[::-1]
    expected = np.linalg.solve(
        weighted @ regressors + prior_weight * np.eye(4), weighted @ outcomes + prior_weight * prior[0]
    )
    np.testing.assert_allclose(ours.theta[0], expected, rtol=1e-7, atol=1e-9)


def test_twenty_years_of_flat_input_leave_it_able_to_learn():
    prior = np.zeros((1, 4))
    ours = LeastSquares.start(prior, 1.0)
    for step in range(20 * 2920):
        ours.step(np.array([1.0, 2.0, 2.0, 0.0]), np.float64(3), 0.98)
        if step % 64 == 0:
            ours.renew_prior(prior, 1.0)
    assert 0 < np.linalg.eigvalsh(ours.covariance).min() < np.linalg.eigvalsh(ours.covariance).max() < 1.001
    regressors, outcomes = problem(1, steps=400)
    errors = [ours.step(row, outcome, 0.98)[0] for row, outcome in zip(regressors, outcomes, strict=True)]
    assert np.std(errors[-100:]) < 0.15

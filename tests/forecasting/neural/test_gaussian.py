import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.stats import Mixture, Normal, norm

from forecasting.neural.gaussian import mixture, std_scale
from forecasting.neural.outputs import gaussian_nll


@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(0.1, 3)), min_size=1, max_size=5))
def test_the_mixture_has_the_moments_that_scipy_gives(members):
    expected = Mixture([Normal(mu=mean, sigma=sd) for mean, sd in members])
    assert mixture(*np.array(members).T) == pytest.approx((expected.mean(), expected.standard_deviation()), abs=1e-9)


def test_the_std_scale_minimises_the_negative_log_likelihood():
    rng = np.random.default_rng(0)
    mean, sd = rng.normal(size=300), rng.uniform(0.5, 2, 300)
    observed = rng.normal(mean, 1.7 * sd)
    observed[::7] = np.nan
    best = minimize_scalar(lambda scale: -np.nansum(norm.logpdf(observed, mean, scale * sd)), bounds=(0.1, 10))
    assert std_scale(mean, sd, observed) == pytest.approx(best.x, rel=1e-4)
    assert std_scale(mean, sd, observed * np.nan) == 1


def test_the_loss_is_the_negative_log_density_less_a_constant():
    mean, log_sd, targets = np.random.default_rng(0).normal(size=(3, 50))
    loss = gaussian_nll(torch.tensor(np.column_stack([mean, log_sd])), torch.tensor(targets))
    np.testing.assert_allclose(loss.numpy() + np.log(2 * np.pi) / 2, -norm.logpdf(targets, mean, np.exp(log_sd)))

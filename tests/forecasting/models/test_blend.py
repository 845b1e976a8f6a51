import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.distribution import NORMAL_SCORES
from forecasting.models.blend import BLEND_KNOTS_H, MEMBERS, learn_blend, member_weights, start_blend
from forecasting.models.lead_regression import with_pending

CYCLES = 3 * np.arange(1500)


def blended(offsets, sd=1.0):
    """Log outcomes are standard normal. Members are normal about their offsets; the rest are absent."""
    shape = (1, len(CYCLES), len(BLEND_KNOTS_H), len(MEMBERS), len(NORMAL_SCORES))
    members = np.full(shape, np.nan)
    members[..., : len(offsets), :] = np.array(offsets)[:, None] + sd * NORMAL_SCORES
    outcomes = np.random.default_rng(0).standard_normal((1, len(with_pending(CYCLES)), len(BLEND_KNOTS_H)))
    state = start_blend(1)
    forecast = learn_blend(state, CYCLES, members, outcomes)(members[:, -1:], CYCLES[-1:], BLEND_KNOTS_H)
    return member_weights(state["blend.loss"], np.arange(len(MEMBERS)) < len(offsets))[0], forecast[0, 0]


@pytest.mark.parametrize("better", [0, 1])
def test_the_weights_move_to_the_better_member_at_every_lead(better):
    weights, _ = blended(np.roll([0, 1.5], better))
    assert (weights[:, better] > 0.8).all()


def test_opposite_biases_share_the_weight():
    weights, _ = blended([-1, 1])
    np.testing.assert_allclose(weights[:, :2], 0.5, atol=0.1)


def test_members_that_are_too_sure_are_widened():
    _, forecast = blended([0, 0], sd=0.7)
    low, high = np.log(forecast.quantile([0.1, 0.9])).mean(axis=0)
    assert (high - low) / (2 * 1.2816) == pytest.approx(1, abs=0.08)


def test_a_bias_is_followed_only_in_part():
    _, forecast = blended([0.4, 0.4])
    assert 0.1 < np.log(forecast.quantile(0.5)).mean() < 0.3


def test_rls_alone_is_left_as_it_is():
    _, forecast = blended([0.5])
    np.testing.assert_array_equal(forecast.log_quantiles, np.tile(0.5 + NORMAL_SCORES, (len(BLEND_KNOTS_H), 1)))


@given(st.integers(0, 1000), st.lists(st.booleans(), min_size=len(MEMBERS) - 1, max_size=len(MEMBERS) - 1))
def test_weights_sum_to_one_over_the_members_at_hand(seed, networks):
    present = np.array([True, *networks])
    weights = member_weights(np.random.default_rng(seed).exponential(1e3, start_blend(1)["blend.loss"].shape), present)
    np.testing.assert_allclose(weights.sum(axis=-1), 1)
    assert (weights >= 0).all()
    assert not weights[..., ~present].any()

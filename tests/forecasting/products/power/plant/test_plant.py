"""Made-up plants, whose true response and chances are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from forecasting.clock import to_time
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device, unknown_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.plant.learning import learn
from forecasting.products.power.plant.plant import RECENT_H, Plant
from forecasting.products.power.plant.record import FarmRecord
from forecasting.products.power.plant.scatter import Scatter
from forecasting.products.power.plant.standstills import hours_stood

NOW, HOURS = 480_000, 24 * 120
BARE, WITH_MATRIX = Farm(unknown_device(1000)), Farm(generic_device(), 2)
HEIGHTS = np.array([1.0, 2.0, 3.0, 4.5])


def lasting(rng, keep, count=HOURS):
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.standard_normal(count))


def true_mw(hs):
    """It saturates, and gives less in a storm."""
    return 0.6 * np.tanh(hs**2 / 5) * np.where(hs > 3.5, 1 - 0.15 * (hs - 3.5), 1).clip(0)


@pytest.fixture(scope="module")
def record():
    rng = np.random.default_rng(0)
    hs, te = 2 * np.exp(0.5 * lasting(rng, 0.97)), 8 * np.exp(0.15 * lasting(rng, 0.97))
    return FarmRecord(NOW, hs, te, (np.sqrt(true_mw(hs)) + 0.03 * lasting(rng, 0.9)).clip(0) ** 2)


def with_mw(record, where, mw):
    changed = record.mw.copy()
    changed[where] = mw
    return replace(record, mw=changed)


def drawn(farm, record, hs=2.0, plans=(), plant=None):
    sea = np.full((2000, 120), hs), np.full((2000, 120), 8.0)
    plant = plant or learn(farm, record, plans)
    return plant.draw_mw(farm, record.window(NOW, RECENT_H), plans, *sea, np.random.default_rng(1))


@pytest.mark.parametrize("farm", [BARE, WITH_MATRIX], ids=["from nothing", "from a wrong matrix"])
def test_it_learns_saturation_and_the_loss_in_storms(record, farm):
    plant = Plant.from_bytes(learn(farm, record).to_bytes())
    np.testing.assert_allclose(plant.expected_mw(HEIGHTS, 8), true_mw(HEIGHTS), atol=0.03)
    assert plant.scatter.sd_at(np.array(0.6)) == pytest.approx(0.03, rel=0.25)


def test_with_no_reading_it_is_the_matrix_or_else_wide(record):
    unread = with_mw(record, slice(None), np.nan)
    np.testing.assert_allclose(
        learn(WITH_MATRIX, unread).expected_mw(HEIGHTS, 8), WITH_MATRIX.power_mw(HEIGHTS, 8), 0.02
    )
    low, high = np.quantile(drawn(BARE, unread)[:, 24], [0.05, 0.95])
    assert low < 0.02
    assert high > 0.5


@pytest.mark.parametrize("fault", ["outage", "curtailment", "plan"])
def test_outages_and_curtailment_do_not_teach_the_curve(record, fault):
    length = {"outage": 1500, "curtailment": 500, "plan": 2000}[fault]
    spell = slice(HOURS - 100 - length, HOURS - 100)
    mw = {"outage": 0, "curtailment": np.minimum(record.mw[spell], 0.15), "plan": record.mw[spell] / 2}[fault]
    plans = [Plan(to_time(NOW - 100 - length), to_time(NOW - 100), units_out=1)] if fault == "plan" else []
    plant = learn(WITH_MATRIX, with_mw(record, spell, mw), plans)
    np.testing.assert_allclose(plant.expected_mw(HEIGHTS[:3], 8), true_mw(HEIGHTS[:3]), atol=0.03)


def test_the_last_readings_move_the_first_hours_and_fade(record):
    steady = replace(record, hs=np.r_[record.hs[:-12], np.full(12, 2.0)], te=np.r_[record.te[:-12], np.full(12, 8.0)])
    plant = learn(BARE, record)
    low, high = (drawn(BARE, with_mw(steady, slice(-12, None), mw), plant=plant) for mw in (0.33, 0.47))
    assert np.median(low[:, 0]) == pytest.approx(0.33, abs=0.02)
    assert np.median(high[:, 0]) == pytest.approx(0.47, abs=0.02)
    assert np.median(high[:, -1]) - np.median(low[:, -1]) < 0.02
    assert np.ptp(np.quantile(low[:, 0], [0.1, 0.9])) < 0.6 * np.ptp(np.quantile(low[:, -1], [0.1, 0.9]))


def test_while_the_buoy_is_silent_the_meter_stands_in_for_it(record):
    silent = replace(with_mw(record, slice(-48, None), 0.3), hs=np.r_[record.hs[:-48], np.full(48, np.nan)])
    rng = np.random.default_rng(0)
    hs = rng.lognormal(np.log(1.8), 0.3, (2000, 1)).repeat(120, axis=1)
    mw = learn(BARE, record).draw_mw(BARE, silent.window(NOW, RECENT_H), (), hs, np.full_like(hs, 8), rng)
    first, last = np.quantile(mw[:, [0, -1]], [0.1, 0.9], axis=0).T
    np.testing.assert_allclose(first, 0.3, atol=0.07)
    assert np.ptp(last) > 0.25


def test_standing_still_has_its_own_chance(record):
    # A Markov chain that runs for 50 hours on average and stands for 10: a sixth of the time.
    spells = np.random.default_rng(0).geometric([1 / 50, 1 / 10], (100, 2)).ravel()
    still = np.repeat(np.tile([False, True], 100), spells)[:HOURS][::-1]
    stopping = with_mw(record, still, 0)
    plant = learn(BARE, stopping)
    running = (drawn(BARE, stopping, plant=plant) == 0).mean(axis=0)
    assert running[0] < 0.03
    assert running[-1] == pytest.approx(1 / 6, abs=0.06)
    now_still = replace(with_mw(stopping, slice(-5, None), 0), hs=np.r_[record.hs[:-5], np.full(5, 2.0)])
    assert (drawn(BARE, now_still, plant=plant)[:, 0] == 0).mean() == pytest.approx(0.9, abs=0.05)
    # An outage that was planned ends with its plan.
    planned = [Plan(to_time(NOW - 5), to_time(NOW), cap_mw=0)]
    assert (drawn(BARE, now_still, plans=planned, plant=plant)[:, 0] == 0).mean() < 0.03


def test_a_cut_out_that_nobody_stated_is_learned(record):
    stopping = with_mw(record, record.hs > 4, 0)
    plant = learn(BARE, stopping)
    calm, storm = ((drawn(BARE, stopping, hs, plant=plant)[:, 24] < 0.02).mean() for hs in (2.0, 6.0))
    assert calm < 0.05
    assert storm > 0.6


def test_a_zero_in_a_calm_is_no_standstill_but_does_not_end_one():
    read = np.array([0.5, 0, 0, 0, np.nan, 0, 0.4, 0])
    response = np.array([0.5, 0.05, 0.5, 0.05, 0.5, 0.05, 0.5, 0.05])
    assert hours_stood(read, response, 0.2).tolist() == [0, 0, 1, 2, 0, 4, 0, 0]


def test_one_decay_gives_the_forecast_of_a_first_order_autoregression():
    scatter = Scatter(np.full(11, 0.1), np.array([0, 0, 1.0, 0, 0, 0]))
    past, ahead = np.array([[0.5] * 3, [0] * 3]), np.stack([np.full((20_000, 12), 0.5), np.zeros((20_000, 12))])
    paths = scatter.draw(
        past, np.array([0.4, 0.7, np.nan]), ahead, np.random.default_rng(0), np.zeros(3), np.zeros(20_000)
    )
    kept = np.exp(-np.arange(2, 14) / 10)
    np.testing.assert_allclose(paths.mean(axis=0), 0.5 + 0.2 * kept, atol=0.003)
    np.testing.assert_allclose(paths.std(axis=0), 0.1 * np.sqrt(1 - kept**2), rtol=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_any_record_gives_output_within_capacity(seed):
    rng = np.random.default_rng(seed)
    count, farm = int(rng.choice([1, 5, 300])), [BARE, WITH_MATRIX][seed % 2]
    mw = [np.zeros(count), np.ones(count), rng.choice([-0.01, 0, 0.5, 1.1], count)][seed % 3]
    columns = rng.uniform(0.01, 20, count), rng.uniform(1, 30, count), mw
    record = FarmRecord(NOW, *(np.where(rng.random(count) < rng.choice([0, 0.5, 1]), np.nan, each) for each in columns))
    sea = rng.uniform(0.01, 25, (2, 20, 120))
    mw = learn(farm, record).draw_mw(farm, record.window(NOW, RECENT_H), (), *sea, rng)
    assert ((mw >= 0) & (mw <= farm.capacity_mw)).all()

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp

from forecasting.backtests.replay import Backtest
from forecasting.errors import TrainingError
from forecasting.known import Known
from forecasting.models.best import Best
from forecasting.models.corrector import Corrector
from forecasting.quantities import Variable
from forecasting.training.challenge import reason_to_retire
from forecasting.training.datasets import TrainingSplit, reporting_days
from forecasting.training.fleet import Pool, plan_fleet, site_splits
from forecasting.training.paired_test import SIGNIFICANCE, gain_p_value
from tests.support.networks import TINY, poisoned_after, same_weights, tiny_challenge
from tests.support.seas import START, sea, view

DAY, LEADS = 80, np.array([3, 24])
NOW = START + 24 * DAY


def tables(number):
    return sea(DAY + 10, number, f"s{number}", guided_from_day=DAY + 9)


@cache
def pool():
    sites = [view(*tables(number), day=DAY) for number in (1, 2)]
    plan = replace(plan_fleet([reporting_days(site) for site in sites]), most_examples=400)
    return Pool.of_fleet([split for site in sites for split in site_splits(site, plan)], plan)


def biased(*parts, factor=1.3):
    def raised(split):
        return {part: replace(getattr(split, part), observed=factor * getattr(split, part).observed) for part in parts}

    return replace(pool(), splits=[replace(split, **raised(split)) for split in pool().splits])


@cache
def verdict():
    return tiny_challenge(biased("training", "holdout"), "quantile-net")


@pytest.mark.parametrize(("sites", "holdout_days"), [(1, 60), (3, 20), (50, 15)])
def test_more_sites_share_a_shorter_holdout(sites, holdout_days):
    silent = np.arange(100)
    assert plan_fleet([*[np.arange(200)] * sites, silent]).cut == 24 * (200 - holdout_days)


def test_a_fleet_with_too_few_days_is_a_clear_error():
    with pytest.raises(TrainingError, match="before the last 30, and there are 20"):
        plan_fleet([np.arange(40)] * 2)


def test_every_site_and_variable_gives_as_many_examples_and_survives_the_cache():
    assert [(each.site, each.variable, len(each.training.observed)) for each in pool().splits] == [
        (site, variable, 400) for site in ("s1", "s2") for variable in Variable
    ]
    cached = replace(pool(), splits=[TrainingSplit.load(split.dump()) for split in pool().splits])
    one, other = (tiny_challenge(each, "quantile-net") for each in (pool(), cached))
    assert same_weights(one.challenger.ensemble, other.challenger.ensemble)
    assert one.challenger_crps == other.challenger_crps


@pytest.mark.parametrize("variable", Variable)
def test_sites_never_seen_are_served_in_one_pass_as_they_would_be_alone(variable, monkeypatch):
    network, passes = Corrector.load(verdict().challenger.dump()), []
    hourly = pd.concat(tables(number)[0][24 * (DAY - 7) :] for number in (7, 8))
    known = Known.from_frames(["s7", "s8"], hourly, None, hourly["time"].max()).at(NOW)
    model = Best.fit(variable, known)
    model.update(known)
    model.networks = [{"quantile-net": network}] * 2
    alone = [own.predict_members(known.select([row]), LEADS) for row, own in enumerate(model.split())]
    correct = Corrector.correct
    monkeypatch.setattr(Corrector, "correct", lambda *given: passes.append(len(given[1].issues)) or correct(*given))
    together = model.predict_members(known, LEADS)
    assert set(passes) == {2}
    assert (together["quantile-net"].quantile(0.5) > together["rls"].quantile(0.5)).all()
    for row, own in enumerate(alone):
        np.testing.assert_allclose(together["best"].log_quantiles[row], own["best"].log_quantiles[0], atol=1e-4)


def test_a_champion_whose_correction_no_longer_holds_is_retired():
    champion = verdict().challenger
    assert verdict().promoted
    assert not reason_to_retire(champion, biased("holdout").splits)
    rematch = tiny_challenge(biased("holdout", factor=0.7), "quantile-net", champion=champion)
    assert rematch.reason_to_retire == "has become worse than RLS"


def test_a_stuck_buoy_is_left_out(caplog):
    stuck = view(tables(3)[0].assign(hs=1.5, flux=9.0), day=DAY)
    splits = site_splits(stuck, replace(plan_fleet([reporting_days(stuck)] * 2), most_examples=200))
    assert [split.variable for split in splits] == [Variable.TE]
    assert "s3: its hs is left out of training" in caplog.text


def test_another_sites_future_changes_nothing_and_its_past_does():
    issues = NOW + np.arange(0, 96, 6)

    # Each variable of each site costs a walk of RLS, and only the other site's are poisoned.
    own = view(tables(1)[0].assign(te=np.nan, flux=np.nan), tables(1)[1])

    def replay(poisoned_from, issues=issues):
        other, late = poisoned_after(poisoned_from, *tables(2)), tables(4)[0][24 * (DAY + 3) :]
        fleet = [view(*other), *([view(late)] if poisoned_from > last_training else [])]
        backtest = Backtest(own, Variable.HS, issues, LEADS, 48, TINY, fleet=fleet)
        return np.concatenate([forecast.log_quantiles for _, forecast in backtest.forecasts("quantile-net")])

    last_training = NOW + 48
    clean, later, earlier = replay(issues[-1]), replay(last_training), replay(NOW - 40 * 24, issues[:8])
    np.testing.assert_array_equal(clean, later)
    assert (clean[:8] != earlier).all()


def gains(values):
    return pd.DataFrame(values).rename_axis(index="site", columns="block").stack()


def test_the_paired_test_is_students_on_the_weaker_of_blocks_and_sites():
    values = np.random.default_rng(0).normal(0.2, 1, (6, 8))
    by_block, by_site = (ttest_1samp(values.sum(axis=axis), 0, alternative="greater").pvalue for axis in (0, 1))
    assert gain_p_value(gains(values)) == pytest.approx(max(by_block, by_site))
    assert gain_p_value(gains(values[:, :2])) == 1


def test_weather_that_all_sites_share_does_not_pass_for_skill():
    rng = np.random.default_rng(1)
    passed = [
        gain_p_value(gains(rng.normal(size=8) + 0.3 * rng.normal(size=(20, 8)))) < SIGNIFICANCE for _ in range(200)
    ]
    assert np.mean(passed) == pytest.approx(SIGNIFICANCE, abs=0.08)

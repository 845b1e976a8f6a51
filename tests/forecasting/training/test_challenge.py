from dataclasses import replace

import numpy as np
import pytest

from forecasting.backtests.replay import Backtest
from forecasting.errors import LookAheadError, TrainingError
from forecasting.models.corrector import Corrector
from forecasting.models.network_kinds import default_settings
from forecasting.quantities import Variable
from forecasting.training.challenge import holdout_crps, next_verdict, reason_to_retire
from forecasting.training.datasets import TrainingSplit
from forecasting.training.retraining import Retraining
from tests.support.networks import (
    TINY,
    TRAINED,
    TRAINED_DAY,
    long_sea,
    long_split,
    poisoned_after,
    same_weights,
    tiny_challenge,
)
from tests.support.seas import sea, view


def raised(dataset):
    return replace(dataset, observed=1.3 * dataset.observed)


def test_nothing_in_the_holdout_reaches_the_weights():
    split = long_split()
    poisoned = view(*poisoned_after(split.training.hour, *long_sea()), day=TRAINED_DAY)
    clean, dirty = (tiny_challenge(each) for each in (split, TrainingSplit.prepare(poisoned, Variable.HS)))
    assert same_weights(clean.challenger.ensemble, dirty.challenger.ensemble)
    assert clean.challenger.ensemble.std_scale == dirty.challenger.ensemble.std_scale
    assert clean.challenger_crps != dirty.challenger_crps


def test_a_challenger_wins_only_if_what_it_learned_holds_in_the_holdout():
    misled = replace(long_split(), training=raised(long_split().training))
    biased = replace(misled, holdout=raised(misled.holdout))
    winner = tiny_challenge(biased)
    assert winner.promoted
    assert not tiny_challenge(misled).promoted
    rematch = tiny_challenge(biased, champion=Corrector.load(winner.challenger.dump()))
    assert rematch.champion_crps == holdout_crps(winner.challenger, biased.holdout)
    assert not rematch.promoted


def test_a_champion_that_saw_the_holdout_or_the_future_is_refused():
    network = tiny_challenge(long_split()).challenger
    with pytest.raises(TrainingError, match="champion trained on"):
        tiny_challenge(long_split(), champion=replace(network, trained_until=network.trained_until + 1))
    with pytest.raises(LookAheadError):
        tiny_challenge(long_split(), start=replace(network, tested_until=TRAINED + 1))


def test_the_warm_start_falls_back_to_the_champion_and_an_unsound_network_is_left_out(caplog):
    split = long_split()
    network = tiny_challenge(split).challenger
    broken, later = replace(network, ensemble=None), replace(network, tested_until=TRAINED + 1)

    def verdict(champion, latest, **options):
        return next_verdict(split, network.kind, network.ensemble.settings, champion, latest, "here", **options)

    assert verdict(network, broken).warm
    assert "here: a stored network cannot be scored" in caplog.text
    assert not verdict(network, network, cold=True).warm
    alone = verdict(broken, later)
    assert (alone.warm, alone.champion_crps, alone.reason_to_retire) == (False, 1, None)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e4])
def test_a_champion_whose_output_is_not_finite_is_scored_once_and_retired(value, monkeypatch):
    split, calls = long_split(), []
    champion = tiny_challenge(split).challenger

    def correct(self, inputs, base, leads, sound=Corrector.correct):
        calls.append(self is champion)
        return np.full(base.log_quantiles.shape, value) if self is champion else sound(self, inputs, base, leads)

    monkeypatch.setattr(Corrector, "correct", correct)
    verdict = next_verdict(split, champion.kind, champion.ensemble.settings, champion, champion, "here")
    assert (verdict.warm, verdict.champion_crps, sum(calls)) == (False, 1, 1)
    assert verdict.reason_to_retire == reason_to_retire(champion, [split]) == "gives output that is not finite"


def test_in_a_backtest_a_kind_that_diverges_stops_no_other(caplog):
    settings = {kind: default_settings(kind).changed(**TINY) for kind in ("seq2seq", "quantile-net")}
    settings["seq2seq"] = settings["seq2seq"].changed(learning_rate=1e30, optimiser="sgd", penalty=0)
    retraining = Retraining(Variable.HS, settings, must_win=False)
    retraining.retrain(view(*long_sea(), day=TRAINED_DAY), lambda share: None)
    assert list(retraining.champions) == ["quantile-net"]
    assert "no new seq2seq, as training diverged" in caplog.text


def test_a_short_record_is_a_clear_error():
    with pytest.raises(TrainingError, match="days with values of hs, and there are 20"):
        TrainingSplit.prepare(view(*sea(20)), Variable.HS)


def test_the_future_changes_nothing_through_the_backtests_refits():
    issues, leads = TRAINED + np.arange(0, 144, 6), np.array([3, 24])
    last = TRAINED + 96

    def replay(model, *tables):
        backtest = Backtest(view(*tables), Variable.HS, issues, leads, 96, TINY)
        return np.concatenate([forecast.log_quantiles for _, forecast in backtest.forecasts(model)])

    clean, dirty = replay("seq2seq", *long_sea()), replay("seq2seq", *poisoned_after(last, *long_sea()))
    np.testing.assert_array_equal(clean[issues <= last], dirty[issues <= last])
    assert (clean != dirty)[issues > last].all()
    assert (clean != replay("rls", *long_sea())).any()

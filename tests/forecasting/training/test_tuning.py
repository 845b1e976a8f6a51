import time

from forecasting.training.tuning import Trial, best_settings, search
from tests.support.networks import SMALL, toy_task

TASK, SETTINGS = toy_task(size=120), SMALL.changed(architecture="dense", epochs=1, penalty=0.01)


def test_a_resumed_search_goes_on_as_if_it_had_never_stopped():
    whole = list(search(TASK, SETTINGS, [], trials=6))
    assert len({trial.loss for trial in whole}) == 6
    assert list(search(TASK, SETTINGS, whole[:3], trials=6)) == whole[3:]
    assert SETTINGS.changed(**whole[0].changes) == SETTINGS


def test_a_spent_budget_gives_no_trial():
    assert list(search(TASK, SETTINGS, [], trials=3, deadline=time.monotonic())) == []


def test_a_diverged_trial_is_recorded_and_never_chosen():
    diverged, sound = search(TASK, SETTINGS.changed(learning_rate=1e30), [], trials=2)
    assert diverged.loss is None
    assert best_settings(SETTINGS, [diverged]) == SETTINGS
    worse = Trial({"dropout": 0.4}, sound.loss + 1)
    assert best_settings(SETTINGS, [diverged, sound, worse]) == SETTINGS.changed(**sound.changes)

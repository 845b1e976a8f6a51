"""The site's log Hs is its neighbour's plus noise of a known size."""

import numpy as np
import pandas as pd
import pytest

from forecasting.errors import LookAheadError
from forecasting.models.rls import Rls
from forecasting.quantities import Variable
from forecasting.reconstruction.outage import OutageModel, blanked
from forecasting.reconstruction.outage_trial import train_outage_model
from tests.support.seas import LOG_SD, PERSISTENCE, START, sea, view

NOISE, SILENT_FROM, LEADS = 0.1, START + 240 * 24, np.array([1, 24])
ISSUES = SILENT_FROM + np.arange(0, 100 * 24, 3)


@pytest.fixture(scope="module")
def around():
    near, _ = sea(345, site="near")
    noise = np.exp(np.random.default_rng(1).normal(0, NOISE, len(near)))
    return view(pd.concat([near.assign(site="own", hs=near["hs"] * noise), near, sea(345, 5, "unrelated")[0]]))


@pytest.fixture(scope="module")
def forecast(around):
    trained, _ = train_outage_model(around.select([0, 1]).at(SILENT_FROM), [Variable.HS])
    outage = OutageModel.load(trained.dump())
    site = blanked(around.select([0]), np.arange(SILENT_FROM + 1, around.hour + 1))
    model = Rls.fit(Variable.HS, site.at(SILENT_FROM))
    model.update(site.at(SILENT_FROM))

    def make(issues, around=around):
        record = site.at(issues[-1])
        rebuilt = outage.rebuild(around.at(issues[-1]), issues)
        own = model.in_hindsight(record, issues, LEADS)[0]
        return own, *outage.forecast(model, record, rebuilt, issues, LEADS, own)

    return make


def test_it_is_calibrated_and_about_as_sharp_as_theory_allows(around, forecast):
    _, mixed, used = forecast(ISSUES)
    assert list(used[:3]) == [False, False, True]
    low, high = np.moveaxis(mixed.quantile([0.05, 0.95]), -1, 0)
    outcomes = around.observed("hs", ISSUES[:, None] + LEADS)[0]
    np.testing.assert_allclose(((low < outcomes) & (outcomes < high)).mean(axis=0), 0.9, atol=0.06)
    best = np.sqrt(NOISE**2 + LOG_SD**2 * (1 - PERSISTENCE ** (2 * LEADS)))
    np.testing.assert_allclose(np.log(high / low).mean(axis=0) / 3.29, best, rtol=0.25)


def test_an_issue_is_the_same_whatever_comes_after_it(forecast):
    together = forecast(ISSUES[:60])[1]
    for row in (2, 10, 40):
        np.testing.assert_allclose(forecast(ISSUES[[row]])[1].quantile()[0], together.quantile()[row], rtol=1e-6)
    with pytest.raises(LookAheadError):
        forecast(ISSUES[:1] - 3)


def test_the_fallback_stands_while_the_neighbour_is_silent_too(around, forecast):
    own, mixed, used = forecast(ISSUES[:40], blanked(around, np.arange(SILENT_FROM, around.hour)))
    assert not used.any()
    np.testing.assert_array_equal(mixed.log_quantiles, own.log_quantiles)


def test_an_unrelated_neighbour_is_refused(around):
    model, verdicts = train_outage_model(around.select([0, 2]), [Variable.HS])
    assert not verdicts[Variable.HS].won
    assert not model.mixes

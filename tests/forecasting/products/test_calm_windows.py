import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm, multivariate_normal, norm

from forecasting.backtests.replay import Backtest
from forecasting.backtests.site_record import read_site_record
from forecasting.clock import HORIZON_H, LEADS_H, to_hour
from forecasting.distribution import Distribution
from forecasting.errors import SwellcastError
from forecasting.products.calm_windows import calm_chances, calm_table
from forecasting.products.power.copula import NO_ERRORS, WIDTH, site_root
from forecasting.products.power.paths import every_hour
from forecasting.products.power.scenarios import height_paths
from forecasting.quantities import Variable
from tests.forecasting.products.power.test_scenarios import outlook

ROOT = site_root(NO_ERRORS)


def test_a_window_holds_the_hours_that_end_after_its_start():
    hs = np.ones((2, HORIZON_H))
    hs[0, 9] = 1.5  # the hour from 09:00 to 10:00
    table = calm_table(hs, pd.Timestamp("2025-03-10T00Z"), 1.5, 3)
    assert list(table.loc[table["p_calm"] == 0.5, "start_utc"].dt.hour) == [7, 8, 9]
    assert (table["end_utc"].max(), table["p_calm"].sum()) == (pd.Timestamp("2025-03-15T00Z"), 118 - 1.5)


def test_the_chance_is_the_copulas_orthant_probability():
    heights = Distribution.lognormal(np.zeros(len(LEADS_H)), np.full(len(LEADS_H), 0.3))
    draws = np.vstack([height_paths("a", issue, heights, ROOT) for issue in range(10)])
    hourly = lognorm(0.3).cdf(1.1)
    joint = multivariate_normal(cov=(ROOT.T @ ROOT)[10:16, 10:16], seed=0).cdf(np.full(6, norm.ppf(hourly)))
    assert calm_chances(draws, 1.1, 6)[10] == pytest.approx(joint, abs=0.015)
    np.testing.assert_allclose(calm_chances(draws, 1.1, 1)[:48], hourly, atol=0.001)


def test_crews_and_the_farm_share_their_scenarios():
    farm = outlook("a")
    np.testing.assert_allclose(height_paths("a", 0, farm.hs, farm.root), every_hour(farm.sea(farm.noise())[0]))


@pytest.mark.parametrize(("limit_m", "hours"), [(0, 8), (float("nan"), 8), (150, 8), (1.5, 0), (1.5, 121)])
def test_a_senseless_window_is_refused(limit_m, hours):
    with pytest.raises(SwellcastError, match=r"a limit of Hs|a window lasts"):
        calm_chances(np.ones((2, HORIZON_H)), limit_m, hours)


def test_calm_days_come_as_often_as_forecast_at_a_real_buoy(data):
    first, last = pd.Timestamp("2017-04-01T00Z"), pd.Timestamp("2017-12-31T00Z")
    known = read_site_record([data / "ndbc/stdmet/44014h2017.txt.gz"], first).known_at(last)
    issues = np.arange(to_hour(first), to_hour(last) - 48, 45)
    batches = Backtest(known, Variable.HS, issues, LEADS_H).forecasts("rls")
    forecasts = [batch[row] for hours, batch in batches for row in range(len(hours))]
    highest = known.observed(Variable.HS, issues[:, None] + np.arange(1, 13))[0].max(axis=1)
    whole = np.flatnonzero(np.isfinite(highest))
    calm = highest[whole] < 1.25
    joint, apart = (
        np.array([calm_chances(height_paths("a", int(issues[n]), forecasts[n], root), 1.25, 12)[0] for n in whole])
        for root in (ROOT, np.eye(WIDTH))
    )
    assert len(whole) > 100
    # Two standard errors of the count, were the chances right.
    assert abs(calm.sum() - joint.sum()) < 2 * np.sqrt(np.sum(joint * (1 - joint))) < abs(calm.sum() - apart.sum())
    assert np.mean((joint - calm) ** 2) < min(np.mean((apart - calm) ** 2), calm.var() / 2)

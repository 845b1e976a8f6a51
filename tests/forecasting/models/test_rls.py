import numpy as np
import pytest

from forecasting.clock import to_time
from forecasting.distribution import NORMAL_SCORES
from forecasting.models import model_class
from forecasting.models.rls import Rls
from forecasting.models.rls_paper import INITIAL_LOADING, INITIAL_VARIANCE, PaperRls
from forecasting.quantities import Variable
from forecasting.verification import calibration, scores
from tests.support.seas import GUIDANCE_SD, LOG_SD, PERSISTENCE, START, hindcast, sea, view


def width(forecast):
    return np.ptp(forecast.log_quantiles[..., [2, -3]], axis=-1) / np.ptp(NORMAL_SCORES[[2, -3]])


def replay(name, known, from_day, to_day, leads):
    issues = np.arange(START + from_day * 24, START + to_day * 24, 3)
    forecast = hindcast(model_class(name).fit(Variable.HS, known.at(issues[0])), known, issues, leads)
    return forecast, known.observed("hs", issues[:, None] + leads)[0]


def test_the_paper_model_follows_equations_7_to_16():
    known, lead = view(*sea(60, guided_from_day=0), day=59), 6
    model = PaperRls.fit(Variable.HS, known)
    model.state["forgetting"][:], model.state["lag_order"][:] = 0.99, 1

    def log_hs(hour):
        return np.log(known.observed("hs", hour)[0])

    def regressors(issue):
        return np.array([1, np.log(known.guidance("hs", issue, lead)[0]), log_hs(issue), log_hs(issue - 3)])

    theta, beta, r = np.array([0.0, 1, 0, 0]), INITIAL_VARIANCE, INITIAL_LOADING * np.eye(4)
    for hour in range(START + 9 + lead, known.hour + 1, 3):
        z = regressors(hour - lead)
        error = log_hs(hour) - theta @ z
        r = 0.99 * r + np.outer(z, z)
        theta = theta + np.linalg.solve(r, z) * error
        beta = 0.99 * beta + 0.01 * error**2

    forecast = model.predict(known, np.array([lead]))
    assert np.log(forecast.quantile(0.5).item()) == pytest.approx(theta @ regressors(known.hour), abs=1e-3)
    assert width(forecast).item() == pytest.approx(np.sqrt(beta), rel=1e-3)


def test_tuning_forgets_faster_where_the_guidance_bias_drifts():
    hourly, guidance = sea(300, guided_from_day=0)
    drifting = guidance.assign(hs=guidance["hs"] * np.exp(guidance["run_time"].dt.day_of_year / 200))
    steady, unsteady = (PaperRls.fit(Variable.HS, view(hourly, each)) for each in (guidance, drifting))
    assert unsteady.state["forgetting"] <= 0.99 < steady.state["forgetting"]


@pytest.mark.parametrize("name", ["rls", "rls-paper"])
def test_the_spread_is_that_of_the_process_and_calibrated(name):
    leads = np.array([1, 5, 24])
    forecast, observed = replay(name, view(*sea(1100)), 700, 1095, leads)
    np.testing.assert_allclose(width(forecast).mean(axis=0), LOG_SD * np.sqrt(1 - PERSISTENCE ** (2 * leads)), rtol=0.1)
    assert calibration.worst_pit(forecast.cdf(observed)) < 0.03


def test_rls_learns_a_skewed_shape_that_the_paper_model_cannot():
    hourly, _ = sea(900)
    known = view(hourly.assign(hs=np.exp(0.3 * np.random.default_rng(0).exponential(size=len(hourly)))))
    ours, paper = (replay(name, known, 600, 895, np.array([6])) for name in ("rls", "rls-paper"))
    assert calibration.worst_pit(ours[0].cdf(ours[1])) < 0.05 < 0.1 < calibration.worst_pit(paper[0].cdf(paper[1]))


def test_days_of_guidance_after_years_of_reports_already_help():
    hourly, guidance = sea(740, guided_from_day=720)
    leads = np.array([1, 24, 48])
    guided, unguided = (
        scores.crps(*replay("rls", view(hourly, each), 724, 737, leads)).mean(axis=0) for each in (guidance, None)
    )
    assert (guided / unguided < [1.1, 0.6, 0.6]).all()


def test_spread_widens_as_inputs_are_lost():
    hourly, guidance = sea(400, guided_from_day=0)
    spreads = {}
    for case, silent_h, runs in [
        ("ok", 0, guidance),
        ("no buoy", 99, guidance),
        ("stale", 12, None),
        ("none", 99, None),
    ]:
        known = view(hourly[hourly["time"] <= to_time(START + 399 * 24 - silent_h)], runs, day=399)
        spreads[case] = width(Rls.fit(Variable.HS, known).predict(known, np.array([1]))).item()
    assert spreads["ok"] < spreads["no buoy"] < spreads["stale"] < spreads["none"]
    assert spreads["no buoy"] == pytest.approx(GUIDANCE_SD, rel=0.3)
    assert spreads["none"] == pytest.approx(LOG_SD, rel=0.3)


def test_rls_takes_a_short_memory_only_where_the_site_has_changed():
    hourly, _ = sea(730)
    wind_effect = 0.08 * (hourly["wind_ms"].shift(3).fillna(6.5) - 6.5)
    turned = np.where(hourly.index > 500 * 24, -1, 1)
    steady, moved = (
        Rls.fit(Variable.HS, view(hourly.assign(hs=hourly["hs"] * np.exp(sign * wind_effect)))) for sign in (1, turned)
    )
    assert moved.state["forgetting"] < 0.999 < 0.9998 < steady.state["forgetting"]

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from forecasting.clock import to_hours
from forecasting.errors import LookAheadError, SwellcastError, TrainingError
from forecasting.known import FRESH_REPORT_H, Known
from forecasting.quantities import Variable
from forecasting.reconstruction import model as model_module
from forecasting.reconstruction import ridge as ridge_module
from forecasting.reconstruction.cases import Overlap
from forecasting.reconstruction.model import Reconstruction
from forecasting.reconstruction.scores import score_row
from forecasting.reconstruction.selection import select
from forecasting.reconstruction.series import AGES_H, Series, window
from tests.support.coast import NOISE, coast
from tests.support.seas import START

NEIGHBOURS = ("near", "far")
HOURLY = coast(200)
SPLIT = START + 100 * 24
TEST = np.arange(SPLIT + 1, START + 200 * 24)


def known_of(hourly):
    return Known.from_frames(list(NOISE), hourly, None, HOURLY["time"].max())


def silenced(sites, first, last=np.inf, columns=("hs", "te", "flux", "wind_ms", "sea_temp_c")):
    hourly, hours = HOURLY.copy(), to_hours(HOURLY["time"])
    hourly.loc[hourly["site"].isin(sites) & (hours >= first) & (hours <= last), list(columns)] = np.nan
    return known_of(hourly)


KNOWN = known_of(HOURLY)


def scores(model, known=KNOWN):
    return score_row(model.predict(known, TEST), KNOWN.observed(model.variable, TEST)[0])


@pytest.fixture(scope="module")
def ridge():
    return Reconstruction.fit(KNOWN.at(SPLIT), "target", NEIGHBOURS, Variable.HS)


def test_ridge_is_scikit_learns(monkeypatch):
    monkeypatch.setattr(ridge_module, "_PENALTIES", np.array([0.3]))
    rng = np.random.default_rng(0)
    windows, targets = rng.normal(3, 2, (200, 4, 2)), rng.normal(1, 1, 200)
    flat = ridge_module.standardised(windows)[0].reshape(200, -1)
    linear, unseen = ridge_module.fit_ridge(windows, targets)
    assert linear(windows) == pytest.approx(Ridge(0.3 * 200).fit(flat, targets).predict(flat))
    assert unseen[:40] == pytest.approx(Ridge(0.3 * 160).fit(flat[40:], targets[40:]).predict(flat[:40]))


def test_a_window_holds_the_means_of_its_spans():
    roots = np.sqrt(KNOWN.observed("hs", SPLIT - np.arange(AGES_H[-1]))[1])
    means = [part.mean() for part in np.split(roots, AGES_H[1:-1])]
    assert window(KNOWN, Series("near", "hs"), np.array([SPLIT]))[0, ::-1, 0] == pytest.approx(means)


@pytest.mark.parametrize("variable", [Variable.HS, Variable.FLUX])
def test_intervals_hold_and_widen_whichever_input_is_missing(variable):
    model = Reconstruction.fit(KNOWN.at(SPLIT), "target", NEIGHBOURS, variable)
    views = KNOWN, silenced(["far"], SPLIT), silenced(NEIGHBOURS, SPLIT, columns=["wind_ms"]), silenced(["near"], SPLIT)
    rows = [scores(model, view) for view in views]
    assert [row["coverage_90"] for row in rows] == pytest.approx([0.9] * 4, abs=0.035)
    assert {row["hours"] for row in rows} == {len(TEST)}
    assert rows[3]["crps"] > 1.3 * rows[0]["crps"]


def test_nothing_is_said_once_every_neighbour_is_silent(ridge):
    hours = SPLIT + np.arange(12)
    said = np.isfinite(ridge.predict(silenced(NEIGHBOURS, SPLIT, SPLIT + 9), hours).mean())
    assert list(hours[~said] - SPLIT) == list(range(FRESH_REPORT_H, 10))
    assert ridge.predict(KNOWN, []).shape == (0,)


@given(st.integers(0, 60), st.integers(0, 30), st.integers(0, 40))
def test_an_hour_depends_on_nothing_later_nor_on_the_target(ridge, offset, gap_start, gap):
    known, hour = silenced(["near"], SPLIT + gap_start, SPLIT + gap_start + gap), SPLIT + offset
    alone = ridge.predict(known.select([1, 2]).at(hour), [hour]).log_quantiles[0]
    assert ridge.predict(known, SPLIT + np.arange(100)).log_quantiles[offset] == pytest.approx(alone)
    with pytest.raises(LookAheadError):
        ridge.predict(known.at(hour), [hour + 1])


@pytest.mark.parametrize("method", ["ridge", "kernel", "lstm", "seq2seq", "forest"])
def test_each_method_learns_and_is_stored_whole(method):
    model = Reconstruction.fit(KNOWN.at(START + 40 * 24), "target", NEIGHBOURS, Variable.HS, method)
    row = scores(model)
    assert row["rmse"] < 0.35 * KNOWN.observed("hs", TEST)[0].std()
    assert 0.83 < row["coverage_90"] < 0.96
    if method == "forest":
        with pytest.raises(SwellcastError, match="cannot be stored"):
            model.dump()
        return
    loaded = Reconstruction.load(model.dump())
    assert (loaded.neighbours, loaded.trained_until) == (NEIGHBOURS, START + 40 * 24)
    assert scores(loaded) == pytest.approx(row)


def test_damaged_and_newer_models_are_refused(ridge, monkeypatch):
    with pytest.raises(SwellcastError, match="damaged"):
        Reconstruction.load(ridge.dump()[:-20])
    with monkeypatch.context() as patch:
        patch.setattr(model_module, "FORMAT", 99)
        newer = ridge.dump()
    with pytest.raises(SwellcastError, match="newer release"):
        Reconstruction.load(newer)


def test_too_little_overlap_is_refused_but_one_late_neighbour_is_not():
    with pytest.raises(TrainingError, match="in common"):
        Reconstruction.fit(KNOWN.at(START + 100), "target", NEIGHBOURS, Variable.HS)
    model = Reconstruction.fit(silenced(["far"], START, SPLIT - 50).at(SPLIT), "target", NEIGHBOURS, Variable.HS)
    assert {series.site for case in model.cases for series in case.series} == {"near"}


def test_the_elastic_net_finds_the_station_variable_and_delay(ridge):
    overlap = Overlap.of(KNOWN.at(SPLIT), "target", Variable.HS)
    selection = select(overlap, NEIGHBOURS)
    top = selection.report.iloc[0]
    assert (top["station"], top["variable"], top["strongest_age_h"]) == ("near", "hs", "4")
    assert top["importance"] > 0.8
    assert 0 < selection.non_zero_share < 0.6
    assert scores(ridge.refined(overlap, "ridge", selection))["rmse"] < 1.05 * scores(ridge)["rmse"]

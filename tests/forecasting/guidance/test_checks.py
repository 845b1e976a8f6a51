import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.backtests.site_record import read_site_record
from forecasting.known import Known
from forecasting.quantities import Variable
from tests.support.seas import START, sea, view
from tests.support.wave_models import day, runs_of, scaled

HOURLY = sea(40)[0]
RUNS, OTHER = runs_of(HOURLY), runs_of(HOURLY, "gfs", seed=1)


def rejected(*runs, hourly=HOURLY):
    table = view(hourly, pd.concat(runs)).rejected_runs()
    return {(row.source, row.run_time): row.reason for row in table.itertuples()}


@given(factor=st.one_of(st.floats(0.01, 0.45), st.floats(2.1, 5)), when=st.integers(3, 30))
def test_a_scaled_run_is_rejected_alone_and_the_run_before_it_serves(factor, when):
    known = view(HOURLY, scaled(RUNS, factor, when))
    assert list(known.rejected_runs()["run_time"]) == [day(when)]
    issue, without = START + 24 * when + 9, view(HOURLY, RUNS[RUNS["run_time"] != day(when)])
    np.testing.assert_array_equal(known.guidance("hs", issue, range(99)), without.guidance("hs", issue, range(99)))
    assert known.at(issue).inputs(Variable.HS)[0].sources == (("ecmwf", day(when - 0.5)),)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [("hs", 9999, "hs is 9999 at 6 h"), ("wave_dir_deg", -999, "outside 0 to 360"), ("hs", 25, "jumps to 25.00 m")],
)
def test_one_impossible_value_rejects_its_run(name, value, reason):
    runs = RUNS.assign(wave_dir_deg=270.0)
    runs.loc[(runs["run_time"] == day(9)) & (runs["valid_time"] == day(9.25)), name] = value
    [(run, why)] = rejected(runs).items()
    assert run == ("ecmwf", day(9))
    assert reason in why


@pytest.mark.parametrize(("step_h", "factor", "refused"), [(6, 6, True), (6, 2.5, False), (3, 4, False)])
def test_a_spike_is_found_between_steps_of_six_hours_but_a_quick_storm_is_not_one(step_h, factor, refused):
    steps = (RUNS["valid_time"] - RUNS["run_time"]) / pd.Timedelta(hours=1)
    rise = factor ** (1 - (steps - 72).abs() / 6).clip(lower=0)
    runs = RUNS.assign(hs=RUNS["hs"].mask(RUNS["run_time"] == day(9), 1.5 * rise))
    reasons = rejected(runs[(steps % step_h == 0) & (runs["run_time"] == day(9))])
    assert list(reasons.values()) == ["hs jumps to 9.00 m at 72 h, and back"] * refused


def test_a_wrong_period_rejects_its_run():
    assert "te is 0.4" in rejected(scaled(RUNS, 0.3, 9, name="te"))["ecmwf", day(9)]


@pytest.mark.parametrize("witness", ["buoy", "other model"])
def test_a_storm_that_earlier_runs_missed_passes_if_another_sees_it(witness):
    stormy = HOURLY.assign(hs=HOURLY["hs"] * np.where(HOURLY["time"] >= day(20), 2.2, 1))
    runs = scaled(RUNS, 2.2, 20, 99)
    assert ("ecmwf", day(20)) in rejected(runs)
    if witness == "buoy":
        assert not rejected(runs, hourly=stormy)
    else:
        assert not rejected(runs, scaled(OTHER, 2.2, 20, 99), hourly=HOURLY[:1].assign(time=day(39)))


@pytest.mark.parametrize("denier", ["the buoy", "aifs"])
def test_two_models_that_turn_to_feet_together_do_not_bear_each_other_out(denier):
    in_feet = [scaled(RUNS, 3.28, 20, 21), scaled(OTHER, 3.28, 20, 21)]
    if denier == "aifs":
        found = rejected(*in_feet, runs_of(HOURLY, "aifs", seed=2), hourly=HOURLY[:1].assign(time=day(39)))
    else:
        found = rejected(*in_feet)
    assert set(found) == {(source, day(number)) for source in ("ecmwf", "gfs") for number in (20, 20.5, 21)}
    assert all(reason.endswith(f"denied by {denier}") for reason in found.values())


def test_a_feed_that_stays_wrong_stays_rejected_when_no_good_run_overlaps_it():
    found = rejected(scaled(RUNS, 0.1, 15, 22), OTHER)
    assert set(found) == {("ecmwf", day(number)) for number in np.arange(15, 22.5, 0.5)}
    assert "the buoy" in found["ecmwf", day(22)]


def test_neither_a_faulty_buoy_nor_a_wrong_first_run_rejects_good_runs():
    assert not rejected(RUNS, hourly=HOURLY.assign(hs=HOURLY["hs"] * np.where(HOURLY["time"] > day(20), 5, 1)))
    assert not rejected(scaled(RUNS, 3, 0))


def test_a_verdict_does_not_depend_on_what_came_after_or_on_other_sites():
    runs = pd.concat([scaled(RUNS, 3, 12), scaled(OTHER, 0.3, 15)])
    other_site = sea(40, 1, "b")[0]
    together = view(pd.concat([HOURLY, other_site]), pd.concat([runs, runs_of(other_site, every_h=18)]))
    for number, count in ((12.25, 0), (12.375, 1), (16, 2)):
        alone = view(HOURLY, runs, day=number).rejected_runs()
        assert len(alone) == count
        pd.testing.assert_frame_equal(together.at(START + 24 * number).rejected_runs(), alone)


@pytest.mark.parametrize("factor", [1, 1.2, 0.85])
def test_a_step_in_the_level_shows_in_the_first_changed_run(factor):
    known, hours = view(HOURLY, scaled(RUNS, factor, 20, 99)), START + np.array([0, 20 * 24 + 7, 20 * 24 + 8, 33 * 24])
    steps = known.guidance_steps("ecmwf", "hs", hours[:-1], hours[1:])[0]
    np.testing.assert_allclose(steps, [0, np.log(factor), 0], atol=0.04)


def test_directions_are_interpolated_across_north():
    runs = RUNS.assign(wave_dir_deg=np.where(RUNS["valid_time"].dt.hour % 6, 10.0, 340.0))
    east, north = (view(HOURLY, runs).guidance(name, START + 24, [0, 1]) for name in ("waves_east", "waves_north"))
    np.testing.assert_allclose(np.degrees(np.arctan2(east, north)), [[-20, -10]], atol=0.2)


@pytest.mark.parametrize(
    ("buoy", "files"),
    [("tweed_heads", "gold_coast_*"), ("rio_grande", "rio_grande_guidance*"), ("vitoria", "vitoria_guidance*")],
)
def test_no_real_run_is_rejected(data, buoy, files):
    runs = pd.concat(pd.read_csv(each, parse_dates=["run_time", "valid_time"]) for each in data.glob(f"guided/{files}"))
    hourly = read_site_record([data / f"guided/{buoy}_buoy.csv"], runs["run_time"].max()).hourly
    known = Known.from_frames(["a"], hourly.assign(site="a"), runs.assign(site="a"), runs["valid_time"].max())
    assert runs["run_time"].nunique() > 100
    assert known.rejected_runs().empty

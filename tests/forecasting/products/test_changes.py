from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.known import Status
from forecasting.products.changes.change import Move, sentence
from forecasting.products.changes.power import FarmIssue, power_causes
from forecasting.products.changes.sea import SeaIssue, guide, sea_causes
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device, unknown_device
from forecasting.products.power.farm import Farm
from forecasting.quantities import Variable

HOUR = pd.Timedelta(hours=1)
NOW = pd.Timestamp("2025-03-01T09Z")
TIMES = pd.date_range(NOW - 2 * HOUR, NOW + 120 * HOUR, freq="h")
LEADS = np.arange(-2, 121)
FLAT = pd.Series(2.0, TIMES)
BUMP = np.exp(-(((LEADS - 60) / 10) ** 2))
FADING = np.exp(-LEADS / 12)
OLD, NEW = NOW - 21 * HOUR, NOW - 9 * HOUR
BEFORE = SeaIssue(NOW - 3 * HOUR, FLAT, Status.OK, "best.1+0.1.0", {("ecmwf", OLD): FLAT, ("gfs", OLD): FLAT})


def told(median, before=BEFORE, observed=FLAT, rejected=(), **changed):
    after = replace(BEFORE, time=NOW, median=median[3:], **changed)
    move = Move.between(before.median, after.median, 0.1)
    return sentence(move, sea_causes(before, after, move.hours, observed, rejected, "m"), "m", "then", "Asia/Tokyo")


def test_the_run_that_moved_is_named_and_not_the_one_that_is_merely_new():
    assert told(FLAT + BUMP, runs={("ecmwf", NEW): FLAT, ("gfs", NEW): FLAT + 2 * BUMP}) == (
        "Since then, the median for Tue 04 Mar 06:00 JST has risen from 2.0 to 3.0 m, "
        "mainly because of the new gfs run of 01 Mar 00 UTC."
    )
    both = told(FLAT + BUMP, runs={("ecmwf", NEW): FLAT + BUMP, ("gfs", NEW): FLAT + BUMP})
    assert both.endswith("the new ecmwf run of 01 Mar 00 UTC and gfs run of 01 Mar 00 UTC.")


def test_an_input_that_points_the_other_way_or_at_other_hours_is_not_blamed():
    runs = {("ecmwf", NEW): FLAT - BUMP, ("gfs", OLD): FLAT}
    assert told(FLAT + BUMP, observed=FLAT + 1, runs=runs).endswith("; no single input explains it.")
    assert told(FLAT + BUMP, status=Status.NO_BUOY).endswith("; no single input explains it.")


def test_a_rejected_run():
    wrong = replace(BEFORE, median=FLAT + BUMP, runs={("ecmwf", OLD): FLAT, ("gfs", NEW): FLAT + 2 * BUMP})
    assert "because of the rejection of the gfs run of 01 Mar 00" in told(FLAT, wrong, rejected=[("gfs", NEW)])
    assert "because of the loss of the gfs run" in told(FLAT, wrong)
    assert "little since then, despite a rejected gfs run of 01 Mar 00" in told(FLAT, rejected=[("gfs", NEW)])


def test_events_whose_effect_has_no_estimate():
    network = {"model_version": "best.1+0.1.0+quantile-net.fleet.3"}
    assert "probably because of a new network (quantile-net.fleet.3)" in told(FLAT + BUMP, **network)
    assert "probably because of the buoy falling silent" in told(FLAT + FADING, status=Status.NO_BUOY)
    both = told(FLAT + FADING, status=Status.NO_BUOY, **network)
    assert "no single input explains it, as it comes with the buoy falling silent and a new network" in both
    back = told(FLAT - FADING / 2, replace(BEFORE, status=Status.NO_BUOY), FLAT - 0.5)
    assert "mainly because of the buoy's return, with reports 0.5 m below" in back
    silent = replace(BEFORE, status=Status.NO_BUOY)
    rebuilt = told(FLAT - FADING / 2, silent, FLAT - 0.5, status=Status.NO_BUOY, from_neighbours=True)
    assert "mainly because of values reconstructed from the neighbours, 0.5 m below" in rebuilt


def test_a_run_with_no_energy_period_still_guides():
    run = pd.DataFrame({"hs": [1.0, 2.0], "te": np.nan})
    assert guide(run, Variable.FLUX).pct_change().iloc[1] == pytest.approx(3)
    assert guide(run.assign(tp=[8.0, 12.0]), Variable.TE).pct_change().iloc[1] == pytest.approx(0.5)


@pytest.mark.parametrize("device", [generic_device(), unknown_device(500)])
def test_the_meter_and_a_cancelled_plan(device):
    before = FarmIssue(NOW - 3 * HOUR, FLAT, FLAT, 4 * FLAT, Farm(device, 20), [], learned=True)

    def power(median, mw=2.0, before=before, **changed):
        after = replace(before, time=NOW, median=median[3:], **{"plans": [], "stale_meter": False, **changed})
        move, measured = Move.between(before.median, after.median, 0.3), pd.DataFrame({"hs": FLAT, "te": 8, "mw": mw})
        return sentence(move, power_causes(before, after, move, measured, lambda _: []), "MW", "then")

    assert "mainly because of the meter's readings, 1 MW below" in power(FLAT - FADING, 1.0)
    assert "the meter's return" in power(FLAT - FADING, 1.0, replace(before, stale_meter=True))
    assert "probably because of the meter falling silent" in power(FLAT - FADING, np.nan, stale_meter=True)
    plans = [Plan(NOW + 10 * HOUR, NOW + 20 * HOUR, cap_mw=1)]
    capped = replace(before, plans=plans, median=FLAT.mask((LEADS > 10) & (LEADS <= 20), 1))
    assert "from 1.0 to 2.0 MW, mainly because of a cancelled plan for a cap" in power(FLAT, before=capped)


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=30))
def test_a_move_is_one_stretch_around_the_largest_gap(gaps):
    after = FLAT[: len(gaps)] + gaps
    move, largest = Move.between(FLAT, after, 0.1), (after - 2).abs().max()
    assert abs(move.after[move.peak] - 2) == largest
    assert move.small == (largest < 0.1)
    assert (np.diff(move.hours) == 1).all()
    assert (np.abs(move.after - 2) >= largest / 2).all()

from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pytest
from sqlalchemy.exc import DBAPIError

from db.power.farms import set_farm
from db.power.plans import add_plan, cancel_plan, list_plans, plans_known_at
from db.sites.registry import add_site, retire_site
from forecasting.errors import SwellcastError
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm

DAY, TICK = timedelta(days=1), timedelta(microseconds=1)
MAY = pd.Timestamp("2020-05-01T00:00Z")


@pytest.fixture
def farms(engine):
    """A connection, a real site and a simulated one, each with 4 units of 0.5 MW."""
    with engine.begin() as connection:
        sites = [add_site(connection, "bay"), add_site(connection, "model", simulated=True)]
        for site in sites:
            set_farm(connection, site, Farm(generic_device(), 4))
        yield connection, *sites


def test_a_plan_is_known_from_its_entry_until_its_cancellation_and_is_never_changed(farms):
    connection, bay, model = farms
    plan = Plan(MAY, MAY + DAY, 2)
    entered = add_plan(connection, bay, plan, "ola")

    def known(at, since=MAY, until=MAY + DAY):
        return plans_known_at(connection, [bay, model], at, since, until)

    assert known(None) == {bay.id: [plan], model.id: []}
    assert known(None, MAY + DAY, MAY + 2 * DAY)[bay.id] == known(None, MAY - DAY, MAY)[bay.id] == []
    gone = cancel_plan(connection, bay, entered.id, "ada")
    times = entered.entered_at - TICK, entered.entered_at, gone.cancelled_at - TICK, gone.cancelled_at, None
    assert [known(time)[bay.id] for time in times] == [[], [plan], [plan], [], []]
    assert list_plans(connection, [bay], history=True) == [replace(entered, cancelled_at=times[3], cancelled_by="ada")]

    early = add_plan(connection, model, plan, entered_at=MAY - timedelta(minutes=160))
    assert (known(MAY)[model.id], early.next_cycle_at) == ([plan], MAY - timedelta(minutes=150))
    for change in ("UPDATE plans SET units_out = 1", "DELETE FROM plan_cancellations", "TRUNCATE plan_cancellations"):
        with pytest.raises(DBAPIError), connection.begin_nested():
            connection.exec_driver_sql(change)


def test_plans_are_checked_against_the_farm_and_each_other(farms):
    connection, bay, model = farms
    first = add_plan(connection, bay, Plan(MAY, MAY + DAY, 3))
    add_plan(connection, bay, Plan(MAY + DAY, MAY + 2 * DAY, 3))
    # It overlaps both, but they do not overlap each other.
    add_plan(connection, bay, Plan(MAY, MAY + 2 * DAY, 1))
    later = Plan(MAY + 5 * DAY, MAY + 6 * DAY, 1)
    for site, plan, more, cause in [
        (bay, replace(later, units_out=5), {}, "has 4 units"),
        (bay, replace(later, units_out=None, cap_mw=2.1), {}, "capacity of 2 MW"),
        (bay, Plan(MAY - DAY, MAY + TICK, 1), {}, "5 of the farm's 4 units would be out at 2020-05-01T00:00:00Z"),
        (bay, first.plan, {}, f"plan {first.id} says this already"),
        (bay, later, {"entered_at": MAY}, "not simulated"),
        *((bay, later, {"note": note}, "one line") for note in ("a\nb", "\0", "\ud800", "x" * 201)),
        (add_site(connection, "bare"), later, {}, "has no farm"),
        (retire_site(connection, "model"), later, {}, "retired"),
    ]:
        with pytest.raises(SwellcastError, match=cause):
            add_plan(connection, site, plan, **more)
    cancel_plan(connection, bay, first.id)
    for site, plan_id, cause in [(bay, first.id, "already"), (model, first.id, "no plan"), (bay, 2**70, "no plan")]:
        with pytest.raises(SwellcastError, match=cause):
            cancel_plan(connection, site, plan_id)
    add_plan(connection, bay, first.plan)
    assert (len(list_plans(connection, [bay], history=True)), list_plans(connection, [bay])) == (4, [])

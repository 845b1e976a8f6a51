from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import pytest

from dashboard.forms.changes import change
from dashboard.shell.page import open_page
from db.access.tokens import list_tokens
from db.access.users import Role, add_user
from db.power.farms import get_farm, set_farm
from db.power.plans import list_plans
from db.sites.registry import add_site
from forecasting.errors import SwellcastError
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from tests.dashboard import test_operator_pages as operators
from tests.dashboard.test_operator_pages import html, said
from tests.dashboard.test_trader_and_admin_pages import actions, field, read, submit
from tests.support.browser import app_pages

visit = operators.visit


@pytest.fixture
def bay(engine):
    with engine.begin() as connection:
        site = add_site(connection, "bay")
        set_farm(connection, site, Farm(generic_device(), 4))
    return site


def enter(app, start, end, values=None):
    for widget, time in zip(app.datetime_input, (start, end), strict=True):
        widget.set_value(datetime.fromisoformat(time))
    submit(app, "Enter plan", values)


def test_a_plan_is_entered_in_the_readers_zone_and_cancelled(engine, bay, visit):
    app = visit("availability", tz="Europe/Madrid", plans="history")
    submit(app, "Enter plan")
    assert "fill in" in said(app.error)
    for start, units, cause in [
        ("2025-10-26T02:30", 1, "comes twice"),
        ("2025-03-30T02:30", 1, "does not exist"),
        ("2025-10-25T08:00", 5, "has 4 units"),
    ]:
        enter(app, start, "2025-10-26T08:00", {"Units out": units})
        assert cause in said(app.error)
    enter(app, "2025-10-25T08:00", "2025-10-26T08:00", {"Units out": 2, "Note": "<img src=x>"})
    assert "counts from the next cycle" in said(app.toast)
    assert all(text in html(app) for text in ("25 Oct 2025 08:00 CEST", "26 Oct 2025 08:00 CET", "&lt;img src=x&gt;"))
    app.radio[0].set_value("Grid limit").run()
    enter(app, "2025-11-01T00:00", "2025-11-02T00:00", {"Cap": 1.5})
    field(app, "Plan to cancel").set_value(2).run()
    submit(app, "Yes, cancel the plan")
    outage, cap = read(engine, partial(list_plans, history=True), [bay])
    assert (outage.start, outage.end) == (datetime(2025, 10, 25, 6, tzinfo=UTC), datetime(2025, 10, 26, 7, tzinfo=UTC))
    assert (outage.units_out, outage.cancelled_by, cap.cap_mw, cap.cancelled_by) == (2, None, 1.5, "ola")
    assert actions(engine) == ["plan.add", "plan.add", "plan.cancel"]


def test_the_page_is_for_operators_of_the_site(engine, bay, visit):
    [roles] = (entry.roles for entry in app_pages() if entry.path == "availability")
    trader = replace(visit.operator, role=Role.TRADER)
    assert "does not have this page" in said(visit("availability", trader, tuple(roles)).error)
    page, stranger = open_page(visit.operator, "UTC"), replace(visit.operator, all_sites=False)
    assert "None of your sites" in said(visit("availability", stranger, target="bay").info)
    # The page was drawn before the user lost the site.
    with (
        pytest.raises(SwellcastError, match="no longer"),
        change(page, "plan.add", "bay", also=lambda user: user.may_plan(bay)),
    ):
        pass


def test_a_token_changes_plans_only_if_its_box_is_ticked(engine, visit):
    app = visit("account")
    submit(app, "Create token", {"Label": "reader"})
    submit(app, "Create token", {"Label": "planner", "It may enter": True})
    assert {token.label: token.may_plan for token in read(engine, list_tokens)} == {"reader": False, "planner": True}
    assert not visit("account", replace(visit.operator, role=Role.TRADER)).checkbox


def test_an_admin_gives_a_farm_a_capacity_and_a_restart_rule(engine, bay, visit):
    with engine.begin() as connection:
        admin = add_user(connection, "ada", Role.ADMIN, None)
    app = visit("admin.sites", admin)
    submit(app, "Save farm", {"Capacity": 0.3, "Restart below": 4.0, "Restart delay": 6})
    submit(app, "Save farm", {"Devices": 6})
    farm = read(engine, get_farm, bay)
    assert (farm.device.has_matrix, farm.device.rated_kw, farm.restart_below_m, farm.restart_delay_h) == (
        False,
        50,
        4,
        6,
    )

"""An admin's new kinds of rule, and an operator's calm windows, in Chromium."""

import numpy as np
from playwright.sync_api import expect

from db.alerts.events import remove_rule
from db.alerts.rules import list_rules
from db.forecasts.calm_windows import read_calm_windows
from db.sites.registry import get_site
from forecasting.clock import utc_now
from tests.dashboard.test_journeys import enter
from tests.support.browser import wait_until_drawn

RULES = {
    "Below": ("Below", "Hs < 1 m"),
    "Ramp": ("By at least (MW)", "Power rises or falls ≥ 1 MW in 3 h"),
    "Shut-down": (None, "Storm shut-down"),
}


def test_an_admin_adds_a_rule_of_each_kind(page, demo):
    enter(page, demo, "Admin", "alerts")
    wait_until_drawn(page, "Alert rules")
    try:
        for kind, (field, shown) in RULES.items():
            page.get_by_role("radio", name=kind).click()
            expect(page.get_by_role("spinbutton", name=field, exact=True)).to_have_count(1 if field else 2)
            wait_until_drawn(page, "Alert rules")
            page.get_by_role("button", name="Add rule").click()
            expect(page.get_by_role("cell", name=f"{shown}, 30 % chance within 48 h")).to_be_visible()
        with demo.transaction() as connection:
            assert {rule.kind for rule in list_rules(connection)} == {"above", "below", "ramp", "shut_down"}
    finally:
        with demo.transaction() as connection:
            for rule in list_rules(connection):
                if rule.kind != "above":
                    remove_rule(connection, rule.id, utc_now())


def test_an_operator_finds_a_calm_window(page, demo):
    enter(page, demo, "Operator", "calm-windows?target=demo1&limit=2.5")
    wait_until_drawn(page, "Calm windows")
    page.get_by_role("spinbutton", name="For (h)").fill("12")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Will Hs stay under 2.5 m for 12 h?")).to_be_visible()
    with demo.transaction() as connection:
        _, windows = read_calm_windows(connection, get_site(connection, "demo1"), 2.5, 12)
    expected = 100 * windows["p_calm"].to_numpy()[-90:]
    assert np.ptp(expected) > 0
    page.wait_for_function(
        """expected => Array.from(document.querySelector('.js-plotly-plot')?._fullData?.[0].y ?? [NaN])
            .slice(-90).every((drawn, place) => Math.abs(drawn - expected[place]) < 0.01)""",
        arg=expected.tolist(),
    )

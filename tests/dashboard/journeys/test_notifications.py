# ruff: noqa: F811
"""An admin allows a chat host in Chromium, and a trader subscribes there to alerts and to the day's file."""

import pytest
from playwright.sync_api import expect
from sqlalchemy import delete, update

from db.access.audit import list_entries
from db.power.markets import remember_market
from db.schema import allowed_hosts, destinations, sites
from db.sites.registry import get_site
from tests.dashboard.test_journeys import enter
from tests.support.browser import pick, wait_until_drawn
from tests.support.notifications import slack, slack_texts  # noqa: F401


@pytest.fixture
def with_a_market(demo):
    with demo.transaction() as connection:
        site = get_site(connection, "demo1")
        remember_market(connection, site, "eu")
    yield
    with demo.transaction() as connection:
        connection.execute(update(sites).filter_by(id=site.id).values(market=site.market))
        for table in (destinations, allowed_hosts):
            connection.execute(delete(table))


def test_a_trader_subscribes_at_a_host_that_an_admin_allowed(page, demo, slack, with_a_market):
    def press(name):
        page.get_by_role("button", name=name, exact=True).click()

    def cell(name):
        return page.get_by_role("cell").filter(has_text=name).first

    enter(page, demo, "Admin", "hosts")
    wait_until_drawn(page, "Allowed hosts")
    page.get_by_label("Mail domain or host").fill(slack.host)
    press("Allow")
    expect(cell(slack.host)).to_be_visible()

    page.context.clear_cookies()
    enter(page, demo, "Trader", "notifications")
    wait_until_drawn(page, "Notifications")
    page.get_by_text("Slack", exact=True).click()
    page.get_by_label("Webhook address", exact=True).fill(slack.url)
    press("Add destination")
    press("Send a test message")
    expect(cell("Delivered")).to_be_visible()
    assert [slack_texts(each)[0] for each in slack.received] == ["Swellcast test message"]

    pick(page, "Sites or portfolios", "(demo1)")
    page.keyboard.press("Escape")
    press("Subscribe")
    expect(cell("Alerts")).to_be_visible()
    page.get_by_text("The day's file", exact=True).click()
    page.get_by_label("Minutes before the gate").fill("45")
    press("Subscribe")
    expect(cell("45 min before the gate")).to_be_visible()
    with demo.transaction() as connection:
        assert "s3cret" not in f"{page.content()} {list_entries(connection)}"

"""A trader checks the forecast, and yesterday's bid, against the meter."""

from playwright.sync_api import expect

from tests.dashboard.test_journeys import enter
from tests.support.browser import pick, wait_until_drawn


def test_a_trader_reads_skill_and_yesterdays_cost_against_the_meter(page, demo):
    enter(page, demo, "Trader", "skill?target=demo1")
    wait_until_drawn(page, "Skill")
    expect(page.get_by_text("dressed wave models included")).to_be_visible()
    pick(page, "Variable", "Power, against the meter")
    expect(page.locator(".ytitle").first).to_have_text("CRPS (MW)")

    page.goto(f"{demo.address}/trading?target=demo1&short_cost=30")
    page.get_by_role("tab", name="Yesterday against the meter").click()
    expect(page.get_by_text("Cost of bidding the median")).to_be_visible()
    expect(page.locator(".legendtext")).to_have_text(["Median", "Bid", "Metered"])
    bid, median = (
        page.evaluate(f"Array.from(document.querySelector('.js-plotly-plot')._fullData[{line}].y)") for line in (1, 0)
    )
    assert 0 < sum(bid) < sum(median)

"""An operator asks why the forecast is what it is."""

from playwright.sync_api import expect

from tests.support.browser import pick, wait_until_drawn

_TIME_AXES = """[...document.querySelectorAll('.js-plotly-plot')]
    .map(({_fullLayout: {xaxis}}) => [xaxis.range, xaxis._offset, xaxis._length])"""


def test_an_operator_sees_the_coast_the_models_and_what_changed(page, demo):
    page.goto(demo.address)
    page.get_by_role("button", name="Operator").click()
    wait_until_drawn(page, "Overview")
    expect(page.locator(".shapelayer path").first).to_be_visible()

    page.goto(f"{demo.address}/site?target=demo1&tz=Asia/Tokyo")
    wait_until_drawn(page, "Site")
    expect(page.get_by_text("What changed:").locator("..")).to_contain_text("the issue of")
    raw = page.locator(".legendtext", has_text="Raw")
    assert {name.split()[1] for name in raw.all_text_contents()} == {"ecmwf", "gfs"}
    fan, threshold = page.evaluate(_TIME_AXES)
    assert fan == threshold

    pick(page, "Compare with", "Previous issue")
    pick(page, "Wave models", "gfs")
    expect(raw).to_have_count(1, timeout=60_000)
    expect(page.locator(".legendtext", has_text="Earlier median")).to_be_visible()
    page.get_by_role("tab", name="Direction and period").click()
    expect(page.locator(".y2title")).to_have_text("Waves from", timeout=60_000)
    expect(page.locator(".legendtext", has_text="gfs run")).to_have_count(2)

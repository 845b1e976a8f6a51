"""What each role comes for, in Chromium against the demo: Postgres, Prefect, its workers and the dashboard."""

import io
import re
from datetime import timedelta

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from db.forecasts.waves import latest_forecast
from db.sites.registry import get_site
from forecasting.clock import utc_now
from forecasting.quantities import Variable
from tests.support.browser import pick, wait_until_drawn
from tests.support.running import running

expect.set_options(timeout=60_000)


def enter(page, demo, role, path=""):
    page.goto(f"{demo.address}/{path}")
    page.get_by_role("button", name=role).click()


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).first.click()
    return started.value


def newest(demo, key, variable=Variable.HS):
    with demo.transaction() as connection:
        return latest_forecast(connection, get_site(connection, key), variable)


def test_an_operator_finds_the_degraded_site_and_reads_its_forecast(page, demo):
    enter(page, demo, "Operator")
    wait_until_drawn(page, "Overview")
    expect(page.get_by_text("Simulated data: nothing here was measured")).to_be_visible()
    for name in ("ECMWF", "NOAA National Data Buoy Center"):
        expect(page.get_by_role("link", name=name, exact=True)).to_be_visible()
    page.get_by_role("row").filter(has_text="No buoy").get_by_role("link").first.click()
    expect(page.get_by_text("The buoy is silent.")).to_be_visible()
    page.get_by_role("radio", name="Flux").click()
    expect(page.locator(".ytitle").first).to_contain_text("kW/m")

    page.get_by_role("tab", name="Earlier issues").click()
    expect(page.get_by_text("How did earlier issues do?")).to_be_visible()

    # The address keeps the view, and the session survives.
    page.reload()
    wait_until_drawn(page, "Site")
    expect(page.get_by_text("How did earlier issues do?")).to_be_visible()
    expect(page.locator(".ytitle").first).to_contain_text("kW/m")
    forecast = newest(demo, "demo2", Variable.FLUX)
    expect(page.get_by_text(f"{forecast.issue_time:%a %d %b %H:%M} UTC").first).to_be_visible()
    drawn = page.evaluate("document.querySelector('.js-plotly-plot')._fullData.map(line => Array.from(line.y ?? []))")
    median = forecast.quantiles["q50"].to_numpy()
    assert any(len(line) == len(median) and np.allclose(line, median, rtol=1e-3, atol=0.01) for line in drawn)

    rows = pd.read_csv(download(page, "Download CSV").path())
    assert rows["simulated"].all()
    np.testing.assert_allclose(rows.loc[~rows["interpolated"], "q50"], median, rtol=1e-5)

    page.get_by_role("link", name="Log out").click()
    page.get_by_role("button").click()
    page.goto(f"{demo.address}/site")
    expect(page).to_have_url(re.compile("/login"))


def test_a_trader_downloads_the_file_that_the_api_gives(page, demo, visitors):
    day = (utc_now() - timedelta(days=2)).date()
    enter(page, demo, "Trader", f"trading?day={day}")
    wait_until_drawn(page, "Trading")
    offer = page.get_by_role("link", name="Download this table as CSV")
    pick(page, "Site or portfolio", "portfolio demo-coast")
    expect(offer).to_have_attribute("href", re.compile("/demo-coast"))
    pick(page, "As known at", "The gate")
    expect(offer).to_have_attribute("href", re.compile("known_at=gate"))
    wait_until_drawn(page, "Trading")
    content = download(page, "Download this table as CSV").path().read_bytes()
    curl_url = re.search(r"http://[^'\"\s]+", page.locator("code").first.inner_text())[0]

    query = {"variable": "energy", "market": "eu", "day": day, "known_at": "gate", "long_cost": 10, "short_cost": 10}
    with demo.client(visitors["trader"].token) as api:
        assert api.get("/api/v1/exports/demo-coast", params=query).content == content
        assert api.get(curl_url).content == content
    rows = pd.read_csv(io.BytesIO(content))
    assert len(rows) in (92, 96, 100)
    expect(page.get_by_text(f"{rows['bid_mwh'].sum():,.1f} MWh").first).to_be_visible()


def test_an_admin_reruns_a_cycle_and_sees_the_new_revision(page, demo):
    before = newest(demo, "demo3")
    enter(page, demo, "Admin", "runs")
    wait_until_drawn(page, "Runs")
    pick(page, "Sites", "demo3")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Rerun", exact=True).click()
    published = page.get_by_role("row").filter(has_text="revision")
    expect(published).to_have_count(1, timeout=180_000)

    after = newest(demo, "demo3")
    assert (after.issue_time, after.revision) > (before.issue_time, before.revision)
    assert f"run={after.flow_run_id}" in page.url
    expect(published).to_contain_text(f"revision {after.revision}")
    published.get_by_role("link", name="demo3").click()
    wait_until_drawn(page, "Site")
    expect(page.get_by_text(f"{after.issue_time:%H:%M} UTC, revision {after.revision}")).to_be_visible()
    page.goto(f"{demo.address}/audit")
    expect(page.get_by_role("row").filter(has_text="run.start").filter(has_text="demo-admin").first).to_be_attached()


def test_the_dashboard_says_when_the_database_is_down(page, tmp_path, dead_feeds):
    url = dead_feeds["SWELLCAST_NDBC_ROOT"].replace("http", "postgresql")
    with running(tmp_path, "dashboard", "--port=0", SWELLCAST_HOME=tmp_path, SWELLCAST_DATABASE_URL=url) as dashboard:
        page.goto(dashboard.address)
        page.get_by_label("Name").fill("ola")
        page.get_by_label("Password").fill("a long enough password")
        page.get_by_role("button", name="Log in").click()
        expect(page.get_by_text("The database does not answer")).to_be_visible()

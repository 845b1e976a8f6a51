import shutil
from datetime import timedelta

import httpx
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from dashboard.outlook import read_outlook
from db.connect import connect
from db.settings import Settings
from db.sites import get_site
from forecasting.quantities import Variable
from tests.support.running import running


@pytest.fixture
def page():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("needs Chromium on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        yield browser.new_page()


@pytest.fixture
def outlook(running_demo):
    with connect(Settings(home=running_demo[1] / "demo")).connect() as connection:
        return read_outlook(connection, get_site(connection, "demo2"), Variable.FLUX)


def test_a_reader_chooses_a_forecast_and_downloads_it(page, running_demo, outlook):
    address, requests = running_demo[0].address, []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    expect(page.get_by_text("Simulated data.")).to_be_visible()
    expect(page.locator(".scatterlayer .point").first).to_be_visible()
    for name in ("ECMWF", "NOAA National Data Buoy Center"):
        expect(page.get_by_role("link", name=name)).to_be_visible()

    for label, option in (("Site", "Puffin Shoal"), ("Variable", "Wave energy flux")):
        page.get_by_role("combobox", name=label).click()
        page.get_by_role("option", name=option).click()
    expect(page.get_by_text("The buoy is silent.")).to_be_visible()
    # A list waits for exactly one chart: the old one lingers for a moment.
    expect(page.locator(".ytitle")).to_have_text(["Wave energy flux (kW/m)"])
    expect(page.get_by_text(f"{outlook.forecast.issue_time:%Y-%m-%d %H:%M} UTC").first).to_be_visible()

    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert download.value.suggested_filename.startswith("simulated-demo2-flux-")
    rows = pd.read_csv(download.value.path())
    assert rows["simulated"].all()
    rows = rows[~rows["interpolated"]]
    np.testing.assert_allclose(rows[["q05", "q95"]], outlook.forecast.quantiles[["q05", "q95"]], rtol=1e-5)
    assert [url for url in requests if url.startswith("http") and not url.startswith(address)] == []


def test_the_page_says_when_the_database_is_down(page, tmp_path, dead_feeds):
    url = dead_feeds["SWELLCAST_NDBC_ROOT"].replace("http", "postgresql")
    with running(tmp_path, "dashboard", "--port=0", SWELLCAST_HOME=tmp_path, SWELLCAST_DATABASE_URL=url) as dashboard:
        page.goto(dashboard.address, timeout=60_000)
        expect(page.get_by_text("The database does not answer.")).to_be_visible()


def test_a_forecast_is_late_a_quarter_of_an_hour_after_the_next_cycle_starts(outlook):
    issue = outlook.forecast.issue_time
    assert not outlook.is_late(issue + timedelta(hours=3, minutes=44))
    assert outlook.is_late(issue + timedelta(hours=3, minutes=46))


def test_requests_from_another_origin_are_refused(running_demo):
    address = running_demo[0].address
    assert httpx.get(address, headers={"Origin": address}).status_code == 200
    assert httpx.get(address, headers={"Origin": "http://localhost:1"}).status_code == 403

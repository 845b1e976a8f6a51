"""An admin adds a site from a file in Chromium, finds what it lost, and learns that a champion cannot serve."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect
from sqlalchemy import delete, select

from db.models.faults import Fault, record_fault
from db.schema import metadata, network_faults, promotions, sites
from forecasting.clock import utc_now
from tests.dashboard.test_journeys import enter
from tests.support.browser import wait_until_drawn
from tests.support.provider_servers import waves


@pytest.fixture
def tidied(demo):
    yield
    with demo.transaction() as connection:
        connection.execute(delete(network_faults))
        added = select(sites.c.id).where(sites.c.key == "uploaded").with_for_update()
        for id in connection.scalars(added).all():
            for table in reversed(metadata.sorted_tables):
                if "site_id" in table.c:
                    connection.execute(delete(table).filter_by(site_id=id))
            connection.execute(delete(sites).filter_by(id=id))


def test_an_admin_uploads_a_buoy_and_reads_the_state_of_inputs_and_networks(page, demo, tidied):
    # So old and short that the backfill has next to nothing to fit.
    end = utc_now().floor("h") - timedelta(days=30)
    content = waves(end - timedelta(hours=9), end, "h").to_csv(index=False) + "soon,1,1,1\n"
    enter(page, demo, "Admin", "sites")
    wait_until_drawn(page, "Sites and farms")
    page.get_by_text("A file", exact=True).click()
    form = page.get_by_test_id("stForm").filter(has_text="The files become")
    form.locator("input[type=file]").set_input_files(
        {"name": "pier.csv", "mimeType": "text/csv", "buffer": content.encode()}
    )
    form.get_by_role("textbox", name="Key").fill("uploaded")
    form.get_by_role("button", name="Add site").click()
    expect(form.get_by_text("pier.csv, line 12")).to_be_visible()
    form.get_by_text("If a file can be read in two ways").click()
    form.get_by_text("Skip bad rows").click()
    form.get_by_role("button", name="Add site").click()
    expect(page.get_by_text("is added with 10 reports (0 flagged, 1 skipped)")).to_be_visible()

    page.goto(f"{demo.address}/feeds")
    page.get_by_role("row").filter(has_text="buoy, from files").get_by_role("link").click()
    expect(page.get_by_role("heading", name="uploaded, buoy")).to_be_visible()
    expect(page.get_by_text("pier.csv, line 12").first).to_be_visible()

    with demo.transaction() as connection:
        champion = connection.scalar(select(promotions.c.network_id).order_by(promotions.c.id.desc()).limit(1))
        record_fault(connection, champion, Fault("Its output is not finite.", utc_now() + timedelta(hours=1)))
    page.goto(f"{demo.address}/models")
    expect(page.get_by_text("is the champion, but cannot serve. Its output is not finite.")).to_be_visible()

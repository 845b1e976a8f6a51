from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from db.access.users import Role, add_user
from db.forecasts.partitions import ensure_partitions
from db.forecasts.power import store_power
from db.inputs.rows import append_rows
from db.power.farms import farm_versions, set_farm
from db.schema import observations
from db.sites.registry import add_site
from forecasting.clock import LEADS_H, issue_at_or_before, utc_now
from forecasting.known import Status
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from tests.dashboard import test_operator_pages as operators
from tests.dashboard.test_operator_pages import html, said, traces
from tests.flows.verification import test_scoring as scoring
from tests.support.meters import push_readings

visit, record = operators.visit, scoring.record
HOUR = timedelta(hours=1)
MARCH = {"from": "2024-03-01", "to": "2024-03-31"}


def test_a_wave_model_that_beats_the_forecast_is_the_best_baseline(record, visit):
    for hour in range(-72, 0, 12):
        record.guide(hour, 2.2)
        record.guide(hour, 2.5, source="gfs")
    record.issue(0, 2.0)
    record.report(np.arange(1, 7), 2.5)
    record.verify(12)
    lines = dict(traces(visit("skill", **MARCH), 1))
    assert len(lines["Best baseline"]) == 2
    assert list(lines["Best baseline"]) == pytest.approx(list(lines["Dressed gfs"]))
    assert (lines["Dressed gfs"] < np.minimum(lines["Dressed ecmwf"], 0)).all()


def test_a_new_site_shows_its_hindcast_until_issues_are_scored_and_never_both(record, visit):
    assert "gets its hindcast" in said(visit("skill").info)
    hours = np.arange(-30 * 24, -72)
    record.report(hours, 2 + np.sin(hours / 5))
    record.verify(0)
    app = visit("skill", **MARCH)
    assert "never issued" in said(app.warning)
    assert "29 Feb 2024 to 09 Mar 2024" in said(app.warning)
    assert all("HINDCAST" in chart.proto.spec for chart in app.get("plotly_chart"))
    # Each lead of each issue whose hour lies in the record.
    cases = f">{(np.arange(-240, 0, 3)[:, None] + LEADS_H < 0).sum():,} cases"
    assert cases in html(app)

    record.issue(0, 2.0)
    record.report([3], 2.5)
    record.verify(12)
    app = visit("skill", **MARCH)
    assert (">1 cases" in html(app), said(app.warning)) == (True, "")
    assert cases in html(visit("skill", of="hindcast", **MARCH))


@pytest.fixture
def yesterday(engine, visit):
    """A farm whose scenarios were even from 0 to 10 MW at noon the day before, and twice that just after."""
    midnight = utc_now().floor("D") - 24 * HOUR
    with engine.begin() as connection:
        trader = add_user(connection, "tia", Role.TRADER, None)
        site = add_site(connection, "bank", time_zone="UTC", simulated=True)
        set_farm(connection, site, Farm(generic_device(), 100))
        members = {"bank": {"farm": farm_versions(connection, [site])[site.id], "revision": 1}}
    issue, mw = issue_at_or_before(midnight - 18 * HOUR), np.outer(np.linspace(0, 10, 101), np.ones(len(LEADS_H)))
    ensure_partitions(engine, issue)
    with engine.begin() as connection:
        for revision, at in ((1, issue + HOUR), (2, midnight - 11.9 * HOUR)):
            header = {"model_version": "1", "status": Status.OK, "members": members, "published_at": at}
            store_power(connection, site, issue, revision, PowerPaths(revision * mw, mw < 0, 20), **header)
    return site, midnight, lambda: visit("trading", trader, tab="yesterday", market="us", short_cost="30")


def test_yesterdays_bid_is_settled_on_the_periods_that_were_read(engine, yesterday):
    site, midnight, show = yesterday
    assert "24 of the 24 periods have no reading" in said(show().warning)
    with engine.begin() as connection:
        push_readings(connection, site, midnight, [1.5] * 12 + [np.nan] * 2 + [6.5] * 10, utc_now())
    app = show()
    table = app.dataframe[0].value
    np.testing.assert_allclose(table["bid_mwh"], 2.5, atol=0.01)
    np.testing.assert_allclose(table["cost"], [30] * 12 + [np.nan] * 2 + [40] * 10, atol=0.1)
    np.testing.assert_allclose(table["cost_of_median"], [105] * 12 + [np.nan] * 2 + [15] * 10, atol=0.1)
    assert all(text in html(app) for text in ("55.0 MWh", "83.0 MWh", "40.0 MWh long, 12.0 MWh short", "less"))
    assert "has no gate" in said(app.info)
    assert said(app.warning).startswith("**2 of the 24 periods have no reading")


def test_without_a_meter_the_page_says_that_the_waves_stand_in(engine, yesterday):
    site, midnight, show = yesterday
    with engine.begin() as connection:
        rows = {"hs": 2.0, "te": 8.0, "revision": 1, "available_at": midnight, "te_source": "measured"}
        times = pd.date_range(midnight - 48 * HOUR, periods=73, freq="h")
        append_rows(connection, observations, site, pd.DataFrame(rows, index=times))
    app = show()
    assert "There is no meter" in said(app.warning)
    assert "Metered" not in html(app)

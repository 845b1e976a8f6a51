import base64
import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import psycopg
import pytest
from scipy.stats import lognorm
from sqlalchemy import event
from streamlit.testing.v1 import AppTest

from dashboard import viewer
from dashboard.operators.fleet import read_fleet
from dashboard.operators.freshness import is_late
from dashboard.operators.outlook import read_waves
from dashboard.shell.text import plain
from db.access.users import Role, add_user
from db.forecasts.exceedance import refresh_thresholds
from db.forecasts.partitions import ensure_partitions
from db.forecasts.power import store_power
from db.forecasts.summaries import past_issues
from db.forecasts.waves import NewForecast, store_forecasts
from db.inputs.rejected_runs import store_verdicts
from db.models.reconstructions import store_outage_model, store_reconstructed
from db.power.farms import farm_versions, set_farm
from db.power.plans import add_plan, cancel_plan
from db.power.portfolios import get_portfolio, set_portfolio
from db.sites.registry import add_site, get_site, list_sites
from flows.inputs.importing import store_history
from forecasting.clock import LEADS_H, due_issue, to_hour
from forecasting.distribution import Distribution
from forecasting.known import InputState, Status
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import generic_device, unknown_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.quantities import Variable
from forecasting.sources.buoys.reports import no_reports
from tests.support.meters import push_readings
from tests.support.seas import sea_around

HOUR = pd.Timedelta(hours=1)
HEIGHT = lognorm(0.3, scale=2)
NAME = '<img src=x> "=*a*"'
# Evenly spread from 0 to 10 MW at every lead, so the quantile at p is 10 p.
PATHS = PowerPaths(np.linspace(0, 10, 501)[:, None].repeat(len(LEADS_H), 1), np.zeros((501, len(LEADS_H)), bool), 10)


def publish(engine, site, issue, status=Status.OK, median=2, neighbours=()):
    ensure_partitions(engine, issue)
    heights = Distribution.lognormal(np.full(len(LEADS_H), np.log(median)), np.full(len(LEADS_H), 0.3))
    new = NewForecast(site, Variable.HS, "rls", "1", InputState(status, issue, None, neighbours), heights)
    with engine.begin() as connection:
        store_forecasts(connection, [new], issue, issue)


@pytest.fixture
def issue(engine):
    """demo1 is well, demo2 has no buoy, demo3 is late. The first two are the portfolio `coast`."""
    issue = due_issue(datetime.now(UTC))
    ensure_partitions(engine, issue)
    with engine.begin() as connection:
        sites = [add_site(connection, f"demo{n}", name=f"{NAME} {n}", position=(50, 178 + n)) for n in (1, 2, 3)]
        store_history(connection, sites[0], sea_around(issue).reports("demo1", issue - 72 * HOUR, issue), None)
        refresh_thresholds(connection, sites, issue)
        for site in sites[:2]:
            set_farm(connection, site, Farm(generic_device(), 20))
        members = {site.key: {"farm": farm_versions(connection, [site])[site.id], "revision": 1} for site in sites[:2]}
        coast = set_portfolio(connection, "coast", list(members))
        for target, held in ((sites[0], {"demo1": members["demo1"]}), (coast, members | {"demo2": None})):
            store_power(connection, target, issue, 1, PATHS, model_version="1", status=Status.OK, members=held)
    for age in (24, 0):
        publish(engine, sites[0], issue - age * HOUR)
    publish(engine, sites[1], issue, Status.NO_BUOY)
    publish(engine, sites[2], issue - 9 * HOUR)
    return issue


def _script(module, roles):
    from dashboard.shell.guard import Entry, guarded

    guarded(Entry("Page", module, module, frozenset(roles)))


@pytest.fixture
def visit(engine, monkeypatch):
    with engine.begin() as connection:
        operator = add_user(connection, "ola", Role.OPERATOR, "a long enough password")

    def run(module, user=operator, roles=tuple(Role), **query):
        monkeypatch.setattr(viewer, "current_user", user if callable(user) else lambda: user)
        app = AppTest.from_function(_script, args=(module, roles), default_timeout=60)
        app.query_params.update(query)
        assert not app.run().exception
        return app

    run.operator = operator
    return run


def said(elements):
    return " ".join(element.value for element in elements)


def html(app):
    return " ".join(element.proto.body for element in app.get("html"))


def traces(app, place):
    """Each trace's name and y values."""
    data = json.loads(app.get("plotly_chart")[place].proto.spec)["data"]
    packed = [(trace.get("name"), trace["y"]) for trace in data]
    return [(name, np.frombuffer(base64.b64decode(y["bdata"]), y["dtype"]) if y else []) for name, y in packed]


def test_the_overview_puts_trouble_first_and_keeps_names_as_text(issue, visit):
    app = visit("overview")
    assert "1 site has no current forecast" in said(app.error)
    assert "no buoy" in said(app.warning)
    page = html(app)
    assert page.index("target=demo3") < page.index("target=demo2")
    assert "<img src=x>" not in page + app.get("plotly_chart")[0].proto.spec
    assert "&lt;img src=x&gt;" in page
    assert "120 MWh" in page
    low, high = json.loads(app.get("plotly_chart")[0].proto.spec)["layout"]["xaxis"]["range"]
    assert 170 < low < 179 < 181 < high < 190


def test_a_large_fleet_is_listed_in_pages_and_counted_whole(engine, visit):
    with engine.begin() as connection:
        keys = [add_site(connection, f"s{number:02}").key for number in range(30)]
    pages = [html(visit("overview", page=number)) for number in "12"]
    assert [re.findall(r"target=(\w+)", page) for page in pages] == [keys[:25], keys[25:]]
    assert "0 of 30" in pages[1]
    assert "target=s07" in html(visit("overview", page="2", find="S07"))


def test_the_fleet_takes_as_many_queries_for_three_sites_as_for_one(engine, issue):
    queries, counts = [], []
    with engine.connect() as connection:
        sites = list_sites(connection)
        event.listen(connection, "before_cursor_execute", lambda *call: queries.append(call))
        for some in (sites[:1], sites):
            queries.clear()
            fleet = read_fleet(connection, some, [], issue)
            counts.append(len(queries))
    assert counts[0] == counts[1]
    storm = next(each.storm for each in fleet if each.site.key == "demo1")
    assert storm.chance == pytest.approx(HEIGHT.sf(storm.threshold_m), abs=1e-4)


def test_the_site_page_draws_the_published_distribution(issue, visit):
    app = visit("site", target="demo1", threshold_hs="3", earlier="24", tz="Asia/Tokyo")
    assert not app.error
    edges = [values[[0, -1]] for _, values in traces(app, 0)[:9]]
    expected = [HEIGHT.interval(share) for share in np.arange(0.9, 0, -0.1)]
    np.testing.assert_allclose(edges, expected, rtol=1e-5)
    np.testing.assert_allclose(dict(traces(app, 0))["Earlier median"], 2, rtol=1e-5)
    np.testing.assert_allclose(traces(app, 1)[0][1], 100 * HEIGHT.sf(3), rtol=1e-4)
    assert "of 1 outcomes" in said(visit("site", target="demo1", tab="earlier").caption)
    assert f"{issue + 9 * HOUR:%H:%M} JST" in html(app)
    assert "out of date" in said(visit("site", target="demo3").error)
    assert "buoy is silent" in said(visit("site", target="demo2").warning)


def test_an_outage_names_only_the_neighbours_that_the_reader_may_see(engine, issue, visit):
    with engine.begin() as connection:
        site, user = get_site(connection, "demo2"), add_user(connection, "tia", Role.OPERATOR, None, ["demo2"])
        version = {"trained_at": issue, "trained_until": issue, "shared_days": 99, "verdicts": {}}
        store_outage_model(connection, site, neighbours=["demo1"], **version)
        values = {Variable.HS: Distribution.lognormal(np.log([3, 4]), 0.1)}
        store_reconstructed(connection, site, 1, to_hour(issue) + np.array([-1, 0]), values)
    publish(engine, site, issue, Status.CLIMATOLOGY, neighbours=("demo1",))
    app = visit("site", target="demo2")
    assert f"reconstructed from {plain(f'{NAME} 1')}," in said(app.warning)
    assert "usual range" not in said(app.warning)
    np.testing.assert_allclose(dict(traces(app, 0))["Reconstructed, not measured"], [3, 4], rtol=1e-5)
    assert "reconstructed from another site," in said(visit("site", user, target="demo2").warning)
    assert "No buoy, from neighbours" in html(visit("overview"))


def test_reserve_and_a_portfolio_that_lacks_a_site(issue, visit):
    app = visit("site", target="demo1", variable="power", tab="reserve", schedule="6", reliability="0.9")
    assert "At most 5.00 MW upward and 3.00 MW downward" in said(app.caption)
    assert "leaves out demo2" in said(visit("portfolio").error)


def test_a_power_chart_names_the_meter_and_the_matrix_and_shades_the_plans(engine, issue, visit):
    with engine.begin() as connection:
        site = get_site(connection, "demo1")
        push_readings(connection, site, issue - 3 * HOUR, [1, np.nan, 2], issue)
        add_plan(connection, site, Plan(issue + 4 * HOUR, issue + 900 * HOUR, units_out=5))
        cancel_plan(connection, site, add_plan(connection, site, Plan(issue, issue + HOUR, cap_mw=1)).id)
    for app, label in ((visit("site", target="demo1", variable="power"), ""), (visit("portfolio"), "demo1: ")):
        drawn = dict(traces(app, 0))
        assert drawn["Meter"].tolist() == [1, 2]
        assert len(drawn["Matrix, from the measured sea"]) > 40
        shapes = json.loads(app.get("plotly_chart")[0].proto.spec)["layout"]["shapes"]
        [shade] = (shape for shape in shapes if shape["type"] == "rect")
        assert shade["label"]["text"].replace("<br>", " ") == f"{label}5 units out, not yet in the forecast"
        assert [pd.Timestamp(shade[end], tz="UTC") - issue for end in ("x0", "x1")] == [4 * HOUR, 120 * HOUR]
        assert "not learned from the meter yet" in said(app.caption)
        assert "silent" not in said(app.caption)


def test_a_portfolio_shows_its_meters_while_another_farms_buoy_is_silent(engine, issue, visit):
    with engine.begin() as connection:
        coast = get_portfolio(connection, "coast")
        versions = farm_versions(connection, coast.sites)
        members = {site.key: {"farm": versions[site.id], "revision": 1} for site in coast.sites}
        store_power(connection, coast, issue, 2, PATHS, model_version="1", status=Status.OK, members=members)
        push_readings(connection, get_site(connection, "demo1"), issue - 2 * HOUR, [1, 2], issue)
    drawn = dict(traces(visit("portfolio"), 0))
    assert drawn["Meter at 1 of 2 farms"].tolist() == [1, 2]
    assert len(drawn["Matrix at 1 of 2 farms, from the measured sea"]) > 40
    assert not len(drawn["Meters, and matrices for the rest"])


def test_a_farm_with_no_matrix_is_drawn_from_its_meter(engine, issue, visit):
    with engine.begin() as connection:
        site = add_site(connection, "pier")
        set_farm(connection, site, Farm(unknown_device(10_000)))
        store_history(connection, site, sea_around(issue).reports("demo1", issue - 9 * HOUR, issue), None)
    publish(engine, site, issue)
    with engine.begin() as connection:
        members = {"pier": {"farm": farm_versions(connection, [site])[site.id], "revision": 1}}
        version = "1+plant.1+stale_meter"
        store_power(connection, site, issue, 1, PATHS, model_version=version, status=Status.OK, members=members)
        push_readings(connection, site, issue - 2 * HOUR, [1, 2], issue)
    app = visit("site", target="pier", variable="power")
    assert [name for name, _ in traces(app, 0)][-2:] == ["Median", "Meter"]
    assert "is learned from the farm" in said(app.caption)
    assert "The meter had gone silent" in said(app.caption)


def test_earlier_issues_are_shown_as_first_published(engine, issue):
    with engine.connect() as connection:
        site = list_sites(connection)[0]
        publish(engine, site, issue - 24 * HOUR, median=5)
        heights, power = (past_issues(connection, site, name, issue - 48 * HOUR) for name in ("hs", "power"))
    assert heights["issue_time"].nunique() == 2
    np.testing.assert_allclose(heights["q50"], 2, rtol=1e-5)
    np.testing.assert_allclose(power[["q05", "q50", "q95"]], [[0.5, 5, 9.5]] * len(LEADS_H), atol=1e-3)


def test_a_reader_sees_only_their_sites(engine, issue, visit):
    with engine.connect() as connection:
        rival = replace(visit.operator, all_sites=False, site_ids=frozenset({list_sites(connection)[1].id}))
    assert "demo1" not in html(visit("overview", rival))
    assert "no portfolio" in said(visit("portfolio", rival, target="coast").info)
    hidden, unknown = (said(visit("site", rival, target=key).warning) for key in ("demo1", "demo9"))
    assert hidden.replace("demo1", "demo9") == unknown


def test_a_portfolios_earlier_issues_are_kept_from_who_may_not_see_all_that_it_held(engine, issue, visit):
    ensure_partitions(engine, issue - 6 * HOUR)
    with engine.begin() as connection:
        coast = get_portfolio(connection, "coast")
        for age, keys in ((6, ["demo1", "demo3"]), (3, ["demo1"])):
            made = {"model_version": "1", "status": Status.OK, "members": dict.fromkeys(keys)}
            store_power(connection, coast, issue - age * HOUR, 1, PATHS, **made)
        desk = add_user(connection, "tia", Role.OPERATOR, None, ["demo1", "demo2"])
    for user, ages in ((visit.operator, ["3", "6"]), (desk, ["3"])):
        [offered] = (box.options for box in visit("portfolio", user).selectbox if box.label == "Compare with")
        assert [option.split()[0] for option in offered[1:]] == ["Previous", *ages]


def test_the_guard(visit):
    assert "no sites yet" in said(visit("overview").info)
    assert "not logged in" in said(visit("overview", None).warning)
    refused = visit("overview", roles=(Role.ADMIN,))
    assert ("does not have this page" in said(refused.error), len(refused.info)) == (True, 0)
    answers = iter([visit.operator])
    assert "not logged in" in said(visit("overview", lambda: next(answers, None)).warning)
    broken = visit("overview", lambda: 1 / 0)
    assert "could not be drawn" in said(broken.error)
    assert "ECMWF" in said(broken.caption)


def test_a_forecast_is_late_a_quarter_hour_after_the_next_was_due():
    issue = pd.Timestamp("2026-01-01T03Z")
    assert [is_late(issue, pd.Timestamp(f"2026-01-01T06:{minute}Z")) for minute in (44, 45)] == [False, True]


def test_an_open_page_outlasts_the_database(postgres, engine, visit):
    app = visit("overview")
    with engine.connect() as connection:
        name = connection.exec_driver_sql("SELECT current_database()").scalar()
    with psycopg.connect(postgres.url(), autocommit=True) as session:
        session.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        session.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [name])
        assert "does not answer" in said(app.run().error)
        session.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert "no sites yet" in said(app.run().info)


def test_a_rejected_run_is_listed_as_text_and_never_drawn(engine, issue, visit):
    start = issue - 12 * HOUR
    run = pd.DataFrame({"run_time": start, "valid_time": [issue + hours * HOUR for hours in (3, 6)]})
    inputs = InputState(Status.OK, issue, start, sources=(("ecmwf", start), ("gfs", start)))
    heights = Distribution.lognormal(np.zeros(len(LEADS_H)), 0.3)
    with engine.begin() as connection:
        site = get_site(connection, "demo1")
        runs = pd.concat([run.assign(source="ecmwf", hs=9.0), run.assign(source="gfs", hs=2.0)])
        store_history(connection, site, no_reports(), runs)
        store_forecasts(connection, [NewForecast(site, Variable.HS, "rls", "1", inputs, heights)], issue, issue)
        view = read_waves(connection, site, Variable.HS)
        assert {run[0]: rows["hs"].tolist() for run, rows in view.runs.items()} == {"ecmwf": [9, 9], "gfs": [2, 2]}
        rejected = pd.DataFrame({"site": ["demo1"], "source": "ecmwf", "run_time": start, "reason": "<b>high</b>"})
        store_verdicts(connection, [site], rejected, None, issue, issue)
        view = read_waves(connection, site, Variable.HS)
        assert list(view.runs) == [("gfs", start)]
    page = html(visit("admin.feeds", source="ecmwf"))
    for text in ("&lt;b&gt;high&lt;/b&gt;", "Rejected runs</span>", ">gfs</a>"):
        assert text in page


def test_each_model_is_drawn_with_its_direction_and_period(engine, issue, visit):
    start = issue - 12 * HOUR
    run = pd.DataFrame({"run_time": start, "valid_time": [issue + hours * HOUR for hours in (3, 6)]})
    inputs = InputState(Status.OK, issue, start, sources=(("ecmwf", start), ("gfs", start)))
    heights = Distribution.lognormal(np.zeros(len(LEADS_H)), 0.3)
    with engine.begin() as connection:
        site = get_site(connection, "demo1")
        store_history(connection, site, no_reports(), run.assign(source="ecmwf", hs=3.0, te=9.0, wave_dir_deg=350.0))
        store_history(connection, site, no_reports(), run.assign(source="gfs", hs=2.0, tp=11.0))
        store_forecasts(connection, [NewForecast(site, Variable.HS, "rls", "1", inputs, heights)], issue, issue)
    app, named = visit("site", target="demo1", tab="sea"), f"run of {start:%d %b %H} UTC"
    assert [dict(traces(app, 0))[f"Raw {source} {named}"][0] for source in ("ecmwf", "gfs")] == [3, 2]
    assert [(name, values[0]) for name, values in traces(app, 1) if len(values) == 2] == [
        (f"ecmwf {named}", 9),
        (f"ecmwf {named}", 350),
        (f"gfs {named}, peak period", 11),
    ]
    assert "has fallen from" in said(app.markdown)

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from httpx import URL
from pydantic import SecretStr
from scipy.stats import lognorm

from dashboard.api.files import Files
from dashboard.api.links import export_path, export_request
from db.access.sessions import open_session
from db.access.tokens import list_tokens, revoke_token
from db.access.users import update_user
from db.alerts.events import recent_events, store_event
from db.alerts.rules import add_rule
from db.forecasts.exports import export
from db.forecasts.partitions import ensure_partitions
from db.forecasts.power import store_power
from db.power.farms import set_farm
from db.power.markets import set_market
from db.power.portfolios import set_portfolio
from forecasting.clock import LEADS_H, to_hour
from forecasting.known import Status
from forecasting.products.alerts import Ending, Event
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.trading.markets import MarketRules
from forecasting.products.trading.request import ExportRequest

API = "/api/v1"


def test_only_health_and_readiness_need_no_login(browser, caller):
    admin, anonymous = caller("admin"), browser()
    paths = admin.get(f"{API}/openapi.json").json()["paths"]
    answers = {path: anonymous.request(next(iter(each)), API + path, json={}) for path, each in paths.items()}
    assert {path for path, answer in answers.items() if answer.status_code != 401} == {"/health", "/ready"}
    assert answers["/ready"].json() == {"status": "ok", "prefect": False}
    docs = admin.get(f"{API}/docs").text
    assert all(word in docs for word in (*paths, "known_at", "as_of"))
    assert "<script" not in docs


def test_a_hidden_site_is_like_an_unknown_one_even_when_cached(caller, publish):
    publish()
    everyone, desk = caller("trader"), caller("trader", ["ours"])
    assert [site["name"] for site in desk.get(f"{API}/sites").json()] == ["=<b>ours"]
    for path in ("exports/{}", "forecasts/{}", "exceedance/{}?threshold=2", "alerts?target={}"):
        assert everyone.get(f"{API}/{path.format('theirs')}").status_code == 200
        hidden, unknown = (desk.get(f"{API}/{path.format(key)}") for key in ("theirs", "nowhere"))
        assert (hidden.status_code, hidden.text.replace("theirs", "nowhere")) == (404, unknown.text)


def test_a_portfolio_keeps_the_secrets_of_sites_that_left_it(engine, caller, sites):
    issue, mw = pd.Timestamp("2025-10-24T09:00Z"), np.ones((20, len(LEADS_H)))
    paths = PowerPaths(mw, mw < 0, 2.0)
    ensure_partitions(engine, issue)
    with engine.begin() as connection:
        set_farm(connection, sites[0], Farm(generic_device(), 1))
        portfolio = set_portfolio(connection, "coast", ["ours"])
        for revision, keys in enumerate([("ours", "theirs"), ("ours",)], 1):
            members = {key: {"farm": 1, "revision": 1} for key in keys}
            store_power(
                connection, portfolio, issue, revision, paths, model_version="1", status=Status.OK, members=members
            )
    desk = caller("trader", ["ours"])
    for route in ("exports", "forecasts"):
        path = f"{API}/{route}/coast?issue_time=2025-10-24T09:00Z&revision="
        assert [desk.get(f"{path}{revision}").status_code for revision in (1, 2)] == [404, 200]


@pytest.mark.parametrize(("state", "ending"), [("active", None), ("past", Ending.PASSED)])
def test_a_portfolios_alerts_are_kept_from_who_may_not_see_all_that_it_held(engine, caller, sites, state, ending):
    first, mw = pd.Timestamp("2025-10-24T09:00Z"), np.ones((20, len(LEADS_H)))
    ensure_partitions(engine, first)
    with engine.begin() as connection:
        set_farm(connection, sites[0], Farm(generic_device(), 1))
        portfolio = set_portfolio(connection, "coast", ["ours"])
        rule = add_rule(connection, portfolio, "power", 1, 0.5, 48, "ada")
        for hours, keys, chance in ((0, ["ours"], 0.6), (3, ["ours", "theirs"], 0.9)):
            issue = first + pd.Timedelta(hours=hours)
            made = {"model_version": "1", "status": Status.OK, "members": dict.fromkeys(keys)}
            store_power(connection, portfolio, issue, 1, PowerPaths(mw, mw < 0, 2.0), **made)
            hour = to_hour(issue)
            event = Event(None, hour + 1, hour + 2, hour + 1, chance, hour, ending)
            store_event(connection, rule, None, replace(event, ending=None), issue, "ok")
            if ending:
                [*_, opened] = recent_events(connection, rule, issue)
                store_event(connection, rule, opened, replace(opened, ending=ending), issue)
    everyone, desk = caller("trader"), caller("trader", ["ours"])

    def chances(client, query=""):
        return sorted(alert["chance"] for alert in client.get(f"{API}/alerts?state={state}{query}").json())

    assert chances(everyone) == pytest.approx([0.6, 0.9])
    assert chances(desk) == chances(desk, "&target=coast&limit=1") == pytest.approx([0.6])


def test_an_export_is_the_commands_and_follows_each_revision(engine, caller, publish):
    client, request = caller("operator"), ExportRequest.parse(target="ours", levels="q05,0.5")
    tags = set()
    for median in (2, 3):
        publish(median)
        with engine.connect() as connection:
            expected = export(connection, request)
        first, again = client.get(export_path(request)), client.get(export_path(request))
        assert first.content == again.content == expected.content
        assert expected.file_name in first.headers["content-disposition"]
        assert client.get(export_path(request), headers={"If-None-Match": first.headers["etag"]}).status_code == 304
        tags.add(first.headers["etag"])
    assert len(tags) == 2


@pytest.mark.parametrize(
    "values",
    [
        {"market": "eu", "day": "2026-10-25", "known_at": "gate", "long_cost": 1e-7, "short_cost": 3},
        {"known_at": "2026-10-25T01:00:00.000250+02:00", "time_zone": "Etc/GMT+5", "format": "netcdf"},
        {"reliability": 0.9, "schedule_mw": {"2026-10-25T00:00Z": 0, "2026-10-25T01:00Z": 1.5}},
        {"reliability": 0.9, "schedule_mw": 0},
    ],
)
def test_a_link_holds_the_whole_request(values):
    request = ExportRequest.parse(target="ours", variable="energy", **values)
    assert export_request("ours", dict(URL(export_path(request)).params)) == request


def test_json_has_the_published_distribution(caller, publish):
    publish()
    client, truth = caller("operator"), lognorm(0.2, scale=2)
    row = client.get(f"{API}/forecasts/ours?levels=0.9&time_zone=Asia/Tokyo").json()["rows"][0]
    assert (row["delivery_day"], row["end_local"]) == ("2025-10-24", "2025-10-24T19:00:00+09:00")
    assert (row["end_utc"], row["q90"]) == ("2025-10-24T10:00:00Z", pytest.approx(truth.ppf(0.9), rel=1e-4))
    chance = client.get(f"{API}/exceedance/ours?threshold=2.5").json()["rows"][0]["p_exceed"]
    assert chance == pytest.approx(truth.sf(2.5), abs=1e-3)


def test_errors_are_json_with_their_status(caller, publish):
    publish()
    operator, admin = caller("operator"), caller("admin")
    for client, path, status in [
        (operator, "exports/ours?variable=energy&long_cost=1&short_cost=2", 403),
        (operator, "runs", 403),
        (operator, "exports/ours?knownat=2025-01-01", 400),
        (operator, "exports/ours?levels=7", 400),
        (operator, "exports/ours?known_at=2025-01-01", 404),
        (operator, "exports/%00", 404),
        (operator, "exceedance/ours?threshold=nan", 400),
        (operator, f"exceedance/ours?curve={10**30}", 400),
        (operator, "nothing", 404),
        (admin, "runs", 503),
    ]:
        answer = client.get(f"{API}/{path}")
        assert (path, answer.status_code, list(answer.json())) == (path, status, ["detail"])
    assert operator.post(f"{API}/reruns", json={}).status_code == 403
    bodies = {}, {"sites": ["nowhere"]}, {"as_of": "2025-01-01T01:00Z"}
    assert [admin.post(f"{API}/reruns", json=body).status_code for body in bodies] == [503, 400, 400]


def test_a_cookie_alone_changes_nothing(engine, browser, caller):
    client, user = browser(), caller("admin").user
    with engine.begin() as connection:
        client.cookies["swellcast_session"] = open_session(connection, user)
    assert client.get(f"{API}/sites").status_code == 200
    assert client.post(f"{API}/reruns", json={}).status_code == 403


def test_a_token_ends_when_revoked_expired_or_disabled(engine, caller):
    revoked, disabled, expired = clients = caller("admin"), caller("trader"), caller("operator")
    assert {client.get(f"{API}/sites").status_code for client in clients} == {200}
    with engine.begin() as connection:
        token = revoke_token(connection, revoked.user, list_tokens(connection, revoked.user)[0].id)
        update_user(connection, disabled.user, disabled=True)
        connection.exec_driver_sql(f"UPDATE tokens SET expires_at = now() WHERE user_id = {expired.user.id}")
    assert token.last_used_at
    assert {client.get(f"{API}/sites").status_code for client in clients} == {401}


def test_without_postgres_the_answer_is_503(browser, settings):
    client = browser(database_url=SecretStr(settings.ndbc_root.replace("http", "postgresql") + "/waves"))
    client.cookies["swellcast_session"] = "any"
    answers = [client.get(path) for path in (f"{API}/health", f"{API}/ready", f"{API}/sites", "/site")]
    assert [answer.status_code for answer in answers] == [200, 503, 503, 503]
    assert "The database does not answer" in answers[-1].text


def test_the_latest_csv_is_rendered_before_the_server_starts(settings, engine, sites, publish):
    files, request = Files(), ExportRequest.parse(target="ours")
    publish()
    with files.kept_prepared(settings):
        pass
    with engine.connect() as connection:
        expected = export(connection, request).content
        connection.exec_driver_sql("ALTER TABLE forecast_quantiles RENAME TO out_of_reach")
        assert files.get(connection, sites[0], request).content == expected


def test_a_file_in_memory_follows_its_markets_rules_and_its_sites_zone(engine, caller, publish):
    publish()
    client, url = caller("trader"), f"{API}/exports/ours?market=isle"
    for period_min in (60, 30):
        with engine.begin() as connection:
            set_market(connection, MarketRules("isle", "Isle", period_min))
        assert client.get(f"{url}&time_zone=UTC").text.count("\n") == 1 + 120 * 60 // period_min
    assert client.get(f"{API}/markets").json()[-1]["period_min"] == 30
    refused = client.get(url)
    assert (refused.status_code, "no time zone is set for ours" in refused.text) == (400, True)

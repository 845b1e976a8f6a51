import asyncio
import gzip
import io
import zipfile

import pandas as pd
import pytest
from fastapi import HTTPException

from dashboard.api.push import body, reading
from dashboard.web.pages import SESSION_COOKIE
from db.access import audit
from db.access.sessions import open_session
from db.access.tokens import create_token, list_tokens, revoke_token, token_user
from db.access.users import get_user, update_user
from db.inputs.feed_ages import feed_ages
from db.inputs.known import read_observations
from db.sites.registry import add_site, get_site, retire_site
from flows.forecasts.cycle import run_cycle
from flows.inputs.polling import poll_feeds
from flows.models.fitting import refit_site
from forecasting.clock import utc_now
from forecasting.errors import SwellcastError
from forecasting.simulation.sea import SimulatedSea
from tests.support.pushing import push, write_token
from tests.support.small_platform import exported

URL = "/api/v1/sites/pier/reports"
ONE = [{"time": "2024-01-01T13:00+01:00", "hs": 2.41, "tp": 9}]
CSV = b"time,hs\n2024-01-01T12:00Z,2.41\n2024-01-01T13:00Z,2.52\n2024-01-01T14:00Z,2.47\n"


@pytest.fixture
def writer(settings, engine, browser):
    with engine.begin() as connection:
        for key in ("pier", "other"):
            add_site(connection, key, position=(55.0, -8.0))
    client = browser()
    client.secret = write_token(settings, "pier")
    client.headers["Authorization"] = f"Bearer {client.secret}"
    return client


def counts(answer):
    assert answer.status_code == 200, answer.text
    return tuple(answer.json()[name] for name in ("taken", "unchanged", "flagged", "refused"))


def sql(engine, query):
    with engine.connect() as connection:
        return [tuple(row) for row in connection.exec_driver_sql(query)]


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return buffer.getvalue()


def test_a_push_is_stamped_audited_and_stored_once(writer, engine):
    start, first = utc_now(), writer.post(URL, json=ONE)
    arrived = pd.Timestamp(first.json()["arrived_at"])
    assert start <= arrived <= utc_now()
    assert counts(first) == (1, 0, 0, 0)
    assert counts(writer.post(URL, json={"reports": ONE})) == (0, 1, 0, 0)
    for table in ("reports", "observations"):
        expected = [(pd.Timestamp("2024-01-01T12:00Z"), 2.41, arrived)]
        assert sql(engine, f"SELECT time, hs, available_at FROM {table}") == expected
    with engine.connect() as connection:
        site, entries = get_site(connection, "pier"), audit.list_entries(connection)
        assert read_observations(connection, [site], known_at=start).empty
        [age] = (each for each in feed_ages(connection, [site], utc_now()) if each.feed == "push")
    assert (site.source, age.poll.last_success > arrived) == ("push", True)
    told = [(each.actor, each.action, each.subject, each.detail["taken"]) for each in entries]
    assert told == [("logger", "reports.push", "pier", taken) for taken in (0, 1)]
    assert writer.secret not in str(entries)


@pytest.mark.parametrize("period", ["tp", "te"])
def test_each_report_holds_as_sent_and_a_changed_value_is_a_revision(writer, engine, period):
    """Heights that look rounded, and reports that look like spectra, are reports like any other."""
    for minute, hs in (("00", 2.41), ("10", 2.5), ("00", 2.3), ("10", 2.57)):
        report = [{"time": f"2024-01-01T12:{minute}Z", "hs": hs, period: 9}]
        assert [counts(writer.post(URL, json=report)) for _ in range(2)] == [(1, 0, 0, 0), (0, 1, 0, 0)]
    stored = sql(engine, "SELECT revision, hs FROM reports ORDER BY time, revision")
    assert stored == [(1, 2.41), (2, 2.3), (1, 2.5), (2, 2.57)]


def test_every_report_is_accounted_for(writer, engine):
    time = "2024-01-02T00:00Z"
    bad = {
        "no zone": {"time": "2024-01-02T00:00", "hs": 2},
        "not an ISO": {"time": "noon", "hs": 2},
        "needs a time": {"hs": 2},
        "'Hs' is not one of": {"time": time, "Hs": 2},
        "hs is neither": {"time": time, "hs": "2"},
        "te is neither": {"time": time, "te": 10**400},
        "tp is neither": {"time": time, "tp": True},
        "no value": {"time": time, "hs": None},
        "source_flag": {"time": time, "hs": 2, "source_flag": "\0"},
        "not an object": 7,
        "same time": ONE[0],
        "future": {"time": "2199-01-01T00:00Z", "hs": 2},
    }
    failed = [{"time": "2024-01-03T00:00Z", "hs": 40}, {"time": "2024-01-04T00:00Z", "hs": 2, "source_flag": "tilt"}]
    answer = writer.post(URL, json=[*bad.values(), *ONE, *failed])
    assert counts(answer) == (3, 0, 2, len(bad))
    for number, (cause, text) in enumerate(zip(bad, answer.json()["refusals"], strict=True), 1):
        assert cause in text
        assert ("2199-01-01" if cause == "future" else f"report {number}:") in text
    assert [each["flag"] for each in answer.json()["flags"]] == ["range", "provider_tilt"]
    assert sql(engine, "SELECT count(*) FROM reports") == [(3,)]


def test_a_file_is_the_same_however_it_is_sent(writer):
    assert counts(writer.post(URL, content=CSV)) == (3, 0, 0, 0)
    lines = CSV.splitlines(keepends=True)
    halves = [
        ("file", ("a.csv", b"".join(lines[:2]))),
        ("file", ("b.gz", gzip.compress(lines[0] + b"".join(lines[2:])))),
    ]
    ways = [{"content": each} for each in (gzip.compress(CSV), zipped(CSV), iter(lines))]
    for way in (*ways, {"files": {"file": ("a.csv", CSV)}}, {"files": halves}):
        assert counts(writer.post(URL, **way)) == (0, 3, 0, 0)


def test_a_providers_files_are_stored_as_read_gives_them(writer, engine, data):
    from forecasting.sources.buoys.reports import read_reports

    folder = data / "providers"
    for path in (next(folder.rglob(pattern)) for pattern in ("*.json", "*.spt")):
        expected = len(read_reports([path]))
        for wanted in ((expected, 0), (0, expected)):
            assert counts(writer.post(URL, files={"file": (path.name, path.read_bytes())}))[:2] == wanted


def test_bad_requests_say_why_and_store_nothing(writer, engine, monkeypatch):
    monkeypatch.setattr(body, "MAX_BODY_BYTES", 5000)
    monkeypatch.setattr(body, "MAX_UNPACKED_BYTES", 10_000)
    monkeypatch.setattr(reading, "MAX_REPORTS", 3)
    as_json, form = {"Content-Type": "application/json"}, {"Content-Type": "multipart/form-data; boundary=b"}
    part = b'--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\n' + CSV + b"\r\n"
    cases = [
        (400, "empty", {"content": b""}),
        (400, "line 2: is not JSON", {"content": b"[\n{,", "headers": as_json}),
        (400, "neither a list", {"json": {"reports": 1}}),
        (400, "timezon", {"content": CSV, "params": {"timezon": "UTC"}}),
        (400, "not a time zone", {"content": CSV, "params": {"timezone": "Mars"}}),
        (400, "needs a name", {"content": CSV, "params": {"column": "hs"}}),
        (400, "do not apply", {"json": ONE, "params": {"height_unit": "ft"}}),
        (400, '"a.csv, line 3', {"content": CSV.replace(b"2.52", b"lots"), "params": {"name": "/x/a.csv"}}),
        (400, "cut short", {"content": gzip.compress(CSV)[:30]}),
        (400, "cut short", {"content": part + part, "headers": form}),
        (400, "no file", {"content": CSV, "headers": form}),
        (400, "damaged", {"content": CSV, "headers": {"Content-Type": "multipart/form-data"}}),
        (400, "in the query", {"files": {"file": ("a.csv", CSV)}, "data": {"timezone": "UTC"}}),
        (413, "compress or split", {"content": b" " * 5001}),
        (413, "compress or split", {"content": iter([b" " * 3000] * 2)}),
        (413, "unpacks", {"content": gzip.compress(b" " * 10_001)}),
        (413, "unpacks", {"content": gzip.compress(zipped(b" " * 10_001))}),
        (413, "unpacks", {"content": zipped(gzip.compress(b" " * 10_001))}),
        (413, "3 reports", {"json": ONE * 4}),
        (413, "3 reports", {"content": CSV + b"2024-01-01T15:00Z,2.4\n"}),
    ]
    for status, cause, request in cases:
        answer = writer.post(URL, **request)
        assert (answer.status_code, cause in answer.text, list(answer.json())) == (status, True, ["detail"]), (
            answer.text
        )
    assert counts(writer.post(URL, json=[])) == (0, 0, 0, 0)
    assert sql(engine, "SELECT count(*) FROM reports UNION SELECT count(source) FROM sites") == [(0,)]
    assert writer.post(URL, content=b" " * 5001, headers={"Authorization": "Bearer no"}).status_code == 401


def test_a_write_token_reads_nothing_and_no_other_caller_writes(writer, caller, browser, engine):
    admin = caller("admin")
    paths = admin.get("/api/v1/openapi.json").json()["paths"]
    assert "skip_bad_rows" in admin.get("/api/v1/docs").text
    routes = [(method, path) for path in (*paths, "/docs", "/openapi.json") for method in paths.get(path, ["get"])]
    statuses = {path: writer.request(method, f"/api/v1{path}", json={}).status_code for method, path in routes}
    answered = {path: status for path, status in statuses.items() if status != 403}
    assert answered == {"/health": 200, "/ready": 200, "/sites/{key}/reports": 404, "/sites/{key}/meter": 404}
    writer.cookies[SESSION_COOKIE] = writer.secret
    assert writer.get("/").status_code == 303
    others = [writer.post(URL.replace("pier", key), json=ONE) for key in ("other", "ours", "nosuch", "%00")]
    assert {(each.status_code, each.text) for each in others} == {(404, others[0].text)}
    page = browser()
    with engine.begin() as connection:
        page.cookies[SESSION_COOKIE] = open_session(connection, admin.user)
        assert token_user(connection, writer.secret) is None
    for client in (admin, caller("trader"), page):
        assert client.post(URL, json=ONE, headers={"Origin": "http://localhost"}).status_code == 403
    assert sql(engine, "SELECT count(*) FROM reports") == [(0,)]


def test_what_ends_a_write_token(writer, engine):
    def after(change, *arguments, **changes):
        with engine.begin() as connection:
            change(connection, get_user(connection, "logger"), *arguments, **changes)
        return writer.post(URL, json=[]).status_code

    def expire(connection, _, when):
        connection.exec_driver_sql(f"UPDATE tokens SET expires_at = '{when}'")

    assert [after(update_user, disabled=each) for each in (True, False)] == [401, 200]
    assert after(update_user, sites=["other"]) == 404
    for keys, cause in ((["pier"], "not among"), ([], "at least one"), (["nosuch"], "no site")):
        with pytest.raises(SwellcastError, match=cause):
            after(create_token, "label", write_sites=keys)
    assert after(update_user, sites=None) == 200
    assert [after(expire, each) for each in ("2020-01-01", "2199-01-01")] == [401, 200]
    assert after(lambda connection, user: revoke_token(connection, user, list_tokens(connection)[0].id)) == 401


def test_sites_that_take_no_push(writer, settings, engine, sites):
    with engine.begin() as connection:
        retire_site(connection, "pier")
        add_site(connection, "other", ndbc_station="46042")
    headers = {"Authorization": f"Bearer {write_token(settings, 'pier', 'other', 'ours')}"}
    for key, cause in {"pier": "retired", "other": "live feed", "ours": "simulated"}.items():
        answer = writer.post(URL.replace("pier", key), json=ONE, headers=headers)
        assert (answer.status_code, cause in answer.text) == (409, True)
    assert sql(engine, "SELECT detail->>'failed' FROM audit_log") == [("409",)] * 3


def test_a_token_that_holds_its_turns_leaves_room_for_another(monkeypatch):
    monkeypatch.setattr(body, "MAX_WAIT_S", 0.01)

    async def third_push():
        queue = body.PushQueue()
        async with queue.turn(1), queue.turn(1), queue.turn(2):
            with pytest.raises(HTTPException, match="429"):
                await queue.turn(1).__aenter__()
        async with queue.turn(1), queue.turn(1):
            return True

    assert asyncio.run(third_push())


def test_a_pushed_site_gets_a_forecast_and_its_history_a_refit(writer, settings, engine, monkeypatch):
    started = []
    monkeypatch.setattr("dashboard.prefect_runs.start", lambda job, values, _: started.append((job, values["sites"])))
    now = pd.Timestamp("2025-03-20T21:30Z")
    monkeypatch.setattr("dashboard.api.push.reports.utc_now", lambda: now)
    reports = SimulatedSea(3, now).reports("demo1", now - pd.Timedelta(days=20), now).dropna(subset="hs")
    recent = reports["time"] > now - pd.Timedelta(days=12)
    assert push(settings, "pier", reports[recent])["taken"] == recent.sum()
    assert run_cycle(settings, sites=["pier"], fetch=False, clock=lambda: now).outcomes == {"pier": "issued"}
    forecast = pd.read_csv(io.BytesIO(exported(settings, "hs", "pier")))
    assert forecast["status"][0] == "no_guidance"
    assert forecast["q50"][0] == pytest.approx(reports["hs"].tail(2).mean(), rel=0.3)
    with engine.connect() as connection:
        site = get_site(connection, "pier")
    assert refit_site(engine, site, now) == []
    push(settings, "pier", reports[~recent])
    assert started == [("backfill", ["pier"])] * 2
    assert "hs" in refit_site(engine, site, now)


def test_the_cycle_has_the_hour_that_had_not_ended_at_the_last_push(writer, settings, engine, monkeypatch):
    pushed_at = pd.Timestamp("2025-03-20T20:55Z")
    monkeypatch.setattr("dashboard.api.push.reports.utc_now", lambda: pushed_at)
    push(
        settings, "pier", pd.DataFrame({"time": pd.date_range(end=pushed_at, periods=3, freq="h"), "hs": [2, 2.1, 2.2]})
    )
    with engine.connect() as connection:
        site = get_site(connection, "pier")
    poll_feeds(engine, settings, [site], pushed_at.ceil("h"), lambda: pushed_at + pd.Timedelta(minutes=35))
    with engine.connect() as connection:
        assert list(read_observations(connection, [site])["hs"]) == [2, 2.1, 2.2]

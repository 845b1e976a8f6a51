import io
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest

from db.power.markets import remember_market
from db.sites.registry import get_site
from swellcast import ApiError, Client, SwellcastError
from tests.support import scripted_server
from tests.support.scripted_server import Handler, hang
from tests.support.small_platform import NOW, exported

TOKEN = "a-test-token"
SITES = "/api/v1/sites"
server = scripted_server.server


@pytest.fixture
def scripted(server, monkeypatch):
    """The server, a client of it, and the waits between tries."""
    waits = []
    monkeypatch.setattr("swellcast.api.connection.sleep", waits.append)
    monkeypatch.setattr(Handler, "do_POST", Handler.do_GET, raising=False)
    with Client(server.root, TOKEN, timeout_s=2) as client:
        yield server, client, waits


def test_the_real_api_gives_typed_frames_and_clear_refusals(served, settings, engine):
    url, token = served
    with Client(f"{url}/api/v1/", token) as client:
        forecast, file = client.forecast("coast"), pd.read_csv(io.BytesIO(exported(settings, "power", "coast")))
        assert list(forecast) == list(file)
        np.testing.assert_allclose(forecast["q50"], file["q50"], rtol=1e-5)
        assert forecast.attrs["simulated"] == "true"

        day = client.market_day("demo1", date(2025, 4, 2), "gb", known_at=NOW.tz_convert("Asia/Tokyo"))
        assert (len(day), str(day["start_local"].dt.tz), day["known_at"][0]) == (48, "Europe/London", NOW)

        assert set(client.market_day("demo1", "2025-04-02", levels=iter([0.5]))["market"]) == {"eu"}
        with engine.begin() as connection:
            remember_market(connection, get_site(connection, "demo1"), "ie")
        assert client.market_day("demo1", "2025-04-02")["start_local"][0].isoformat() == "2025-04-01T23:00:00+01:00"
        assert client.sites()["market"][0] in set(client.markets()["key"])

        median = client.forecast("demo1")["q50"][0]
        assert client.exceedance("demo1", median)["p_exceed"][0] == pytest.approx(0.5, abs=0.01)

        active, past = client.alerts(), client.alerts(state="past")
        assert (len(active) > 0, len(past), str(active["closed_at"].dt.tz)) == (True, 0, "UTC")
        pd.testing.assert_series_equal(active.dtypes, past.dtypes)

        refused = {
            "404 .*nowhere": lambda: client.forecast("nowhere"),
            "400 .*no single gate": lambda: client.market_day("demo1", "2025-04-02", "gb"),
            "403 .*for admins": client.rerun,
            "401 .*unknown, expired or revoked": Client(url, TOKEN).sites,
        }
        for cause, ask in refused.items():
            with pytest.raises(ApiError, match=cause):
                ask()


def test_a_read_outlasts_a_busy_server_and_a_lost_connection(scripted):
    server, client, waits = scripted
    server.answers[SITES] = [lambda handler: handler.send(503, headers={"Retry-After": 3600}), lambda _: None, "[]"]
    assert client.sites().empty
    assert waits == [2, 1]


@pytest.mark.parametrize(("status", "tries"), [(503, 3), (429, 3), (500, 1), (404, 1)])
def test_tries_are_bounded(scripted, status, tries):
    server, client, _ = scripted
    server.answers[SITES] = status
    with pytest.raises(ApiError) as caught:
        client.sites()
    assert (caught.value.status, len(server.asked)) == (status, tries)


@pytest.mark.parametrize("answer", [503, lambda _: None])
def test_a_rerun_is_sent_once(scripted, answer):
    server, client, _ = scripted
    server.answers["/api/v1/reruns"] = answer
    with pytest.raises(ApiError):
        client.rerun()
    assert len(server.asked) == 1


def test_a_push_is_tried_again_but_not_for_ever(scripted):
    server, client, waits = scripted
    server.answers["/api/v1/sites/pier/reports"] = [503, lambda _: None, 429]
    with pytest.raises(ApiError, match="tried 3 times"):
        client.push("pier", pd.DataFrame({"time": ["2024-01-01T12:00Z"], "hs": [2.0]}))
    assert (len(server.asked), waits) == (3, [0.5, 1])


def test_a_file_is_pushed_with_its_options_and_by_many_at_once(served, settings, engine, tmp_path):
    from db.sites.registry import add_site
    from tests.support.pushing import write_token

    with engine.begin() as connection:
        add_site(connection, "pier")
    file = tmp_path / "own.csv"
    file.write_text("time,mine\n2024-01-01 12:00,10\n2024-01-01 13:00,lots\n2024-01-01 14:00,11\n2024-01-01 15:00,9\n")
    options = {"columns": {"hs": "mine"}, "height_unit": "ft", "timezone": "Europe/Paris", "skip_bad_rows": True}
    with Client(served[0], write_token(settings, "pier")) as client, ThreadPoolExecutor(6) as pool:
        receipts = list(pool.map(lambda _: client.push("pier", file, **options), range(6)))
    assert sorted((each.taken, each.unchanged, each.refused) for each in receipts) == [(0, 3, 1)] * 5 + [(3, 0, 1)]
    assert receipts[0].refusals[0].startswith("own.csv, line 3")
    with engine.connect() as connection:
        rows = connection.exec_driver_sql("SELECT time, hs FROM reports WHERE origin = 'push' ORDER BY time").all()
    assert (len(rows), *rows[0]) == (3, pd.Timestamp("2024-01-01T11:00Z"), pytest.approx(3.048))


def trickle(handler):
    handler.send(200, headers={"Content-Length": 100})
    for _ in range(100):
        handler.wfile.write(b" ")
        time.sleep(0.02)


@pytest.mark.parametrize("answer", [hang, trickle])
def test_a_slow_server_times_out(scripted, answer):
    scripted[0].answers[SITES] = answer
    with pytest.raises(ApiError, match=r"no answer within 0\.2 s"):
        Client(scripted[0].root, TOKEN, timeout_s=0.2, retries=0).sites()


def test_a_redirect_is_not_followed(scripted):
    server, client, _ = scripted
    elsewhere = f"http://localhost:{server.server_port}/elsewhere"
    server.answers[SITES] = lambda handler: handler.send(307, headers={"Location": elsewhere})
    with pytest.raises(ApiError, match="redirects to"):
        client.sites()
    assert server.asked == [SITES]


def test_the_token_is_never_shown(scripted):
    server, client, _ = scripted
    server.answers[SITES] = lambda handler: handler.send(400, f'{{"detail": "bad {TOKEN}"}}'.encode())
    mistakes = (TOKEN, server.root), (server.root, f"{TOKEN}\nx"), (server.root.replace("//", f"//a:{TOKEN}@"), "t")
    for ask in (client.sites, *(lambda each=each: Client(*each) for each in mistakes)):
        with pytest.raises(SwellcastError) as caught:
            ask()
        assert TOKEN not in "".join(traceback.format_exception(caught.value))
    assert TOKEN not in repr(client)


def test_another_servers_page_is_a_clear_error(scripted):
    server, client, _ = scripted
    server.answers = {SITES: "<html>", "/api/v1/exports/a": "<html>"}
    for ask in (client.sites, lambda: client.forecast("a")):
        with pytest.raises(ApiError, match="check the address"):
            ask()

import pandas as pd
import pytest
from typer.testing import CliRunner

from forecasting.errors import FeedError, SwellcastError
from forecasting.sources.buoys.feeds.lookup import Buoy
from forecasting.sources.buoys.reports import read_reports
from forecasting.sources.settings import FeedSettings
from swellcast.cli.main import app
from tests.support.provider_servers import CDIP_VARIABLES, HS, TOKEN, cdip_rows, provider_server, waves

NOW = pd.Timestamp("2024-02-10T12:10Z")
HOUR = pd.Timedelta(hours=1)
SPOTTER = "spotter:SPOT-0070"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr("forecasting.sources.buoys.feeds.erddap._descriptions", {})
    with provider_server() as server:
        for name, value in {**server.environment, "SWELLCAST_FEED_RETRIES": "0"}.items():
            monkeypatch.setenv(name, value)
        server.rows = waves("2023-12-30T00:00Z", "2024-02-20T00:00Z", "3h")
        others = cdip_rows("028", server.rows.assign(hs=9.0), (1, 2))
        server.datasets["wave_agg"] = CDIP_VARIABLES, pd.concat([cdip_rows("067", server.rows), others])
        server.spotters["SPOT-0070"] = server.rows
        yield server


def poll(station, bookmark=None, now=NOW):
    buoy = Buoy.parse(station)
    return buoy.feed.from_settings(FeedSettings.load()).poll(buoy.id, bookmark or {}, now)


def fetch(station, years, folder):
    return CliRunner().invoke(app, ["fetch", station, "--years", years, "--out", str(folder)])


@pytest.mark.parametrize(
    ("text", "stored", "key"),
    [
        ("fpsn7", "ndbc:FPSN7", "fpsn7"),
        ("NDBC:46042", "ndbc:46042", "46042"),
        ("cdip:67", "cdip:067", "cdip-067"),
        ("marine-ie:AMETS Berth A", "marine-ie:AMETS Berth A", "marine-ie-amets-berth-a"),
        ("erddap:Own/waves/B1", "erddap:own/waves/B1", "own-b1"),
        ("spotter:spot-0070", SPOTTER, "spot-0070"),
    ],
)
def test_a_station_is_named_with_its_feed(text, stored, key):
    assert (str(Buoy.parse(text)), Buoy.parse(text).key) == (stored, key)


@pytest.mark.parametrize(
    "text", ["cdip:x", "nosuch:1", "erddap:own/../x", 'marine-ie:M3"&x', "erddap:http://u:hunter2@h"]
)
def test_what_is_no_station_is_refused_without_repeating_a_password(text):
    with pytest.raises(SwellcastError) as refusal:
        Buoy.parse(text)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("station", ["cdip:067", "erddap:own/wave_agg/067", SPOTTER])
def test_polls_fetch_what_is_new_and_catch_up(server, station):
    rows = server.rows.set_index("time")["hs"]
    first = poll(station)
    assert first.reports["hs"].tolist() == rows[:NOW].tolist()
    second = poll(station, first.bookmark, NOW + 3 * HOUR)
    assert second.reports["time"].dt.hour.tolist() == [9, 12, 15]
    # After five days without a poll: all since, and three days before for revisions.
    third = poll(station, second.bookmark, NOW + 120 * HOUR)
    assert third.reports["hs"].tolist() == rows[pd.Timestamp("2024-02-07T15:00Z") : NOW + 120 * HOUR].tolist()
    assert all(headers["Accept-Encoding"] == "gzip" for _, headers in server.asked)
    assert all(("token" in headers) == (station == SPOTTER) and TOKEN not in path for path, headers in server.asked)


def test_a_backlog_that_comes_late_is_fetched(server):
    server.spotters["SPOT-0070"] = server.rows[server.rows["time"] < NOW - 200 * HOUR]
    bookmark = poll(SPOTTER).bookmark
    server.spotters["SPOT-0070"] = server.rows
    assert poll(SPOTTER, bookmark, NOW + HOUR).reports["time"].min() < NOW - 200 * HOUR


def test_spotter_pages_are_joined_and_spectra_give_te(server):
    server.spotters["SPOT-0070"] = rows = waves(NOW - 260 * HOUR, NOW)
    reports = poll(SPOTTER).reports
    assert reports["hs"].tolist() == rows["hs"].tolist()
    assert reports["te"].tolist() == pytest.approx([10] * 521)
    assert [sum(f"limit={limit}" in path for path, _ in server.asked) for limit in (500, 100)] == [3, 7]


def test_the_token_follows_no_redirect_and_shows_nowhere(server, monkeypatch):
    with provider_server() as other:
        server.faults = [(302, b"", {"Location": f"{other.root}/api/wave-data"})]
        with pytest.raises(FeedError, match="redirect"):
            poll(SPOTTER)
        assert other.asked == []
    settings = FeedSettings.load()
    shown = repr([settings, *(Buoy.parse(each).feed.from_settings(settings) for each in (SPOTTER, "erddap:own/a"))])
    assert TOKEN not in shown
    assert "hunter2" not in shown
    for token, cause in ("hunter2", "answered 401"), ("hunter2\nx", "one word"), ("", "need your Sofar API token"):
        monkeypatch.setenv("SWELLCAST_SPOTTER_TOKEN", token)
        with pytest.raises(SwellcastError, match=cause) as refusal:
            poll(SPOTTER)
        assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("station", ["erddap:own/wave_agg/067", SPOTTER])
def test_an_empty_answer_is_no_failure_and_errors_are(server, station):
    assert poll(station, now=NOW - 2000 * HOUR).reports.empty
    for fault in (500, (200, b"<html>Log in</html>")):
        server.faults = [fault]
        with pytest.raises(FeedError) as failure:
            poll(station)
        assert "hunter2" not in str(failure.value)


@pytest.mark.parametrize("station", ["cdip:067", SPOTTER])
def test_a_busy_server_is_asked_again_when_it_says(server, station, monkeypatch):
    waits = []
    monkeypatch.setattr("forecasting.sources.http.time.sleep", waits.append)
    server.faults = [(429, b"", {"Retry-After": "7"})]
    assert len(poll(station).reports)
    assert [int(wait) for wait in waits] == [7]


def test_a_dataset_that_is_gone_is_not_a_silent_buoy(server):
    poll("cdip:067")
    server.datasets.clear()
    with pytest.raises(FeedError, match="no such dataset"):
        poll("cdip:067")


def test_erddap_variables_are_found_by_standard_name_unit_and_role(server):
    variables = {
        "buoy": {"cf_role": "timeseries_id"},
        "time": {},
        "a": {"standard_name": HS, "units": "cm", "ancillary_variables": "a_state", "_FillValue": "-999.0"},
        "a_state": {"flag_values": "0, 1", "flag_meanings": "pass fail"},
        "w": {"standard_name": "wind_speed", "units": "knots"},
        "w_qc_agg": {"standard_name": "aggregate_quality_flag"},
    }
    columns = {"a": [99.9, 1045, -999, "x"], "a_state": [0, 1, 0, 0], "w": 3600 / 1852, "w_qc_agg": [1, 1, 4, 1]}
    server.datasets["mine"] = variables, pd.DataFrame({"buoy": 7, "time": server.rows["time"][:4], **columns})
    answer = poll("erddap:own/mine/7")
    assert answer.reports["hs"].fillna(-1).tolist() == pytest.approx([0.999, 10.45, -1])
    assert answer.reports["source_flag"].tolist() == ["", "wrong", ""]
    assert answer.reports["wind_ms"].fillna(-1).tolist() == pytest.approx([1, 1, -1])
    assert "line 6: its a is not a number" in answer.skipped[0]
    with pytest.raises(FeedError, match="several stations"):
        poll("erddap:own/wave_agg")


def test_the_marine_institutes_names_need_no_standard_names(server):
    variables = {"station_id": {}, "time": {}, "SignificantWaveHeight": {"units": "cm"}}
    row = {"station_id": "AMETS Berth A", "time": [NOW], "SignificantWaveHeight": 383.5}
    server.datasets["IWaveBNetwork30Min"] = variables, pd.DataFrame(row)
    assert poll("marine-ie:AMETS Berth A").reports["hs"].tolist() == pytest.approx([3.835])


def test_a_station_is_looked_up_or_given_a_position(server):
    settings = FeedSettings.load()
    found = Buoy.parse("cdip:067").look_up(settings)
    assert (found.name, found.latitude, found.longitude) == ("BUOY 067, CA", 33.22, -119.87)
    with pytest.raises(SwellcastError, match=r"lists no station 999.*--at"):
        Buoy.parse("cdip:999").look_up(settings)
    assert Buoy.parse("cdip:999").look_up(settings, (5, 6)).latitude == 5
    with pytest.raises(SwellcastError, match="has no server 'other'"):
        Buoy.parse("erddap:other/a/b").look_up(settings, (5, 6))


@pytest.mark.parametrize("station", ["cdip:067", SPOTTER])
def test_fetched_files_read_as_the_feed_does_and_are_not_fetched_twice(server, station, tmp_path):
    rows = server.datasets["wave_agg"][1]
    rows["waveFlagPrimary"] = rows["waveFlagPrimary"].mask(rows.index == 5, 4)
    server.faults = [500]
    failed = fetch(station, "2023-2024", tmp_path)
    assert "2023 could not be fetched" in str(failed.exception)
    assert failed.stdout
    paths = fetch(station, "2023-2024", tmp_path).stdout.split()
    assert paths == sorted(str(path) for path in tmp_path.glob("[!.]*"))
    live = poll(station).reports
    pd.testing.assert_frame_equal(read_reports(paths).head(len(live)), live)
    server.asked.clear()
    assert fetch(station, "2023-2024", tmp_path).stdout.split() == paths
    assert server.asked == []


def test_fetch_fails_on_wrong_years_and_on_no_file_at_all(server, tmp_path):
    assert fetch("cdip:067", "2024-2020", tmp_path).exit_code == 2
    assert "has no file" in str(fetch("cdip:067", "2020", tmp_path).exception)


@pytest.mark.parametrize(
    "damage",
    [
        lambda body: body.replace(b"station_id", b"st\xfftion").replace(b"cf_role", b"c"),
        lambda body: body.replace(b"waveHs", b"wave\xff"),
        lambda body: body[: body.rindex(b"attribute") + 12],
    ],
    ids=["no station", "another name", "cut off"],
)
def test_a_damaged_description_fails_one_poll_and_is_not_kept(server, damage):
    server.spoil = lambda body: damage(body) if body.startswith(b"Row Type") else body
    with pytest.raises(FeedError):
        poll("cdip:067")
    server.spoil = lambda body: body
    assert poll("cdip:067").reports["hs"].notna().any()

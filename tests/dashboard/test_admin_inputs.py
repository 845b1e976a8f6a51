"""The admins' view of the inputs and of faulty champions, and each way of adding a site up to its first forecast."""

import gzip
import io
import re
from datetime import timedelta

import pandas as pd
import pytest
from sqlalchemy import event
from typer.testing import CliRunner

from dashboard.forms import buoy_files
from db.forecasts.waves import latest_forecast
from db.inputs.feed_polls import record_buoy_polls, record_poll
from db.inputs.pushes import store_push
from db.inputs.quality import State, input_quality
from db.inputs.skipped_rows import BUOY, Delivery, damaged, read_skipped, record_skipped
from db.models.networks import FleetSlot, Training, store_network
from db.models.promotions import Decision, promote
from db.sites.registry import add_site, get_site, list_sites
from flows.forecasts.cycle import run_cycle
from flows.inputs.importing import import_files, store_history
from flows.models.champions import load_champions
from forecasting.clock import utc_now
from forecasting.quantities import Variable
from forecasting.simulation import DEMO_STATIONS
from forecasting.sources.buoys.feeds.base import Poll
from forecasting.sources.buoys.notes import collecting_notes, note_skipped
from forecasting.sources.buoys.report_frame import no_reports, report_frame
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.main import app as command
from swellcast.cli.settings import load_settings
from tests.dashboard import test_trader_and_admin_pages as pages
from tests.dashboard.test_operator_pages import NAME, html, said
from tests.dashboard.test_trader_and_admin_pages import actions, read, submit
from tests.support.meters import push_readings
from tests.support.provider_servers import CDIP_VARIABLES, cdip_rows, provider_server, waves
from tests.support.pushing import push
from tests.support.seas import sea_around
from tests.support.staged_feeds import StagedFeeds

visit, admin = pages.visit, pages.admin
HOUR = timedelta(hours=1)


def recent(days=2):
    now = utc_now().floor("h")
    return waves(now - timedelta(days=days), now, "h")


def frame(rows):
    return report_frame(rows["time"], rows)


@pytest.fixture
def uploads(monkeypatch):
    """Fill it with contents by name. It stands for the browser's choice of files."""
    chosen = {}

    def files():
        return [type("File", (io.BytesIO,), {"name": name})(content) for name, content in chosen.items()]

    monkeypatch.setattr(buoy_files.st, "file_uploader", lambda label, **many: files() if many else None)
    return chosen


def test_each_source_has_its_state_and_reason_the_worst_first(engine, settings, visit, admin, tmp_path):
    now, rows = utc_now(), recent()
    lines = rows.to_csv(index=False).splitlines()
    (tmp_path / "own.csv").write_text("\n".join([*lines[:3], "broken,1,1,1", *lines[3:]]))
    import_files(load_settings(), "filed", [tmp_path / "own.csv"], options=ReadOptions(skip_bad_rows=True))
    with engine.begin() as connection:
        down, well = (add_site(connection, key, name=NAME, ndbc_station=key) for key in ("down", "well"))
        record_poll(connection, [down], "ndbc", now, "<i>503</i>")
        store_history(connection, well, frame(rows))
        record_buoy_polls(connection, [(well, now, Poll(no_reports()))])
        store_push(connection, add_site(connection, "quiet"), frame(rows[:-12]), utc_now)
        spoilt = rows.assign(hs=rows["hs"].mask(rows.index % 10 == 5, 99))
        store_push(connection, add_site(connection, "wild"), frame(spoilt), utc_now)
        push_readings(connection, well, now.floor("h") - 50 * HOUR, [1, 2], now)
        run = pd.DataFrame({"run_time": now.floor("12h") - 12 * HOUR, "valid_time": [now.ceil("h")], "source": "own"})
        store_history(connection, add_site(connection, "inland", position=(47, 8)), no_reports(), run)
    found = read(engine, input_quality, read(engine, list_sites), now)
    assert [(each.site.key, each.kind, each.state, each.skipped.rows, each.flagged) for each in found] == [
        ("down", "buoy", State.FAILING, 0, 0),
        ("inland", "wave model", State.NO_VALUES, 0, 0),
        ("well", "meter", State.SILENT, 0, 0),
        ("quiet", "buoy", State.SILENT, 0, 0),
        ("filed", "buoy", State.SKIPPED, 1, 0),
        ("wild", "buoy", State.FLAGGED, 0, 5),
        ("well", "buoy", State.OK, 0, 0),
    ]
    app = visit("admin.feeds", admin)
    assert "4 giving no fresh data, 2 worth a look, 1 OK" in said(app.error)
    for text in ("&lt;i&gt;503", "5 of 49 rows: the height is not possible", "on land"):
        assert text in html(app)
    assert "<img src=x>" not in html(app)
    assert "own.csv, line 4" in html(visit("admin.feeds", admin, source="filed/buoy", find="wild"))
    for source in ("well/meter", "wild/buoy", "own"):
        assert len(visit("admin.feeds", admin, source=source).subheader) == 1


def test_what_a_push_loses_is_counted_with_its_reason(engine, settings, monkeypatch):
    with engine.begin() as connection:
        site = add_site(connection, "pier", source="push")
    push(settings, "pier", pd.DataFrame({"time": [utc_now() - HOUR, utc_now() + 9 * HOUR], "hs": 1.0}))
    [found] = read(engine, input_quality, [site], utc_now())
    assert (found.state, found.skipped.rows, "in the future" in found.skipped.reason) == (State.SKIPPED, 1, True)
    monkeypatch.setattr("dashboard.api.push.reading.MAX_REPORTS", 1)
    with pytest.raises(AssertionError, match="split it"):
        push(settings, "pier", recent())
    assert read(engine, input_quality, [site], utc_now())[0].skipped.refused == 1


def test_a_hundred_sites_take_no_more_lines_or_queries_than_twenty(engine, visit, admin):
    queries, seen = [], []
    event.listen(engine, "before_cursor_execute", lambda *_: queries.append(1))
    for count in (20, 100):
        with engine.begin() as connection:
            sites = [add_site(connection, f"s{n}", position=(1, 2), ndbc_station=f"s{n}") for n in range(count)]
            record_poll(connection, sites, "ecmwf", utc_now(), "no mirror answers")
        queries.clear()
        page = html(visit("admin.feeds", admin))
        seen.append((page.count("<tr>"), page.count("no mirror answers"), len(queries)))
    assert seen[0] == seen[1]
    assert seen[0][:2] == (13, 1)


@pytest.mark.parametrize("count", [1, 2, 11, 1234])
def test_skipped_rows_are_counted_from_a_poll_and_kept_for_a_week(engine, count):
    with collecting_notes() as notes:
        note_skipped("a.txt", dict.fromkeys(range(1, count + 1), "cut short"), 9999)
    now = utc_now()
    with engine.begin() as connection:
        site = add_site(connection, "a", ndbc_station="a")
        record_skipped(connection, site, BUOY, Delivery(now - timedelta(days=8), 7, ["old"]))
        record_buoy_polls(connection, [(site, now, Poll(no_reports(), {}, (*notes.warnings, "another warning")))])
        record_skipped(connection, site, BUOY, damaged([], now))
        assert read_skipped(connection, site, BUOY, now - timedelta(days=99), 9) == [
            Delivery(now, count, notes.warnings)
        ]


def test_every_way_of_adding_a_site_reaches_a_first_forecast(engine, visit, admin, uploads, monkeypatch):
    place, rows = DEMO_STATIONS[0], recent()
    at = {"Latitude, longitude": f"{place.latitude},{place.longitude}"}
    uploads["buoy.csv.gz"] = gzip.compress(rows.to_csv(index=False).encode())
    monkeypatch.setattr("forecasting.sources.buoys.feeds.erddap._descriptions", {})
    with provider_server() as server, StagedFeeds(sea_around(utc_now()), utc_now) as feeds:
        for name, value in (server.environment | {"SWELLCAST_NDBC_ROOT": feeds.ndbc_root}).items():
            monkeypatch.setenv(name, value)
        server.datasets["wave_agg"], server.spotters["SPOT-1"] = (CDIP_VARIABLES, cdip_rows("067", rows)), rows
        app = visit("admin.sites", admin)
        for station in (place.id, "cdip:067", "erddap:own/wave_agg/067", "spotter:SPOT-1"):
            submit(app, "Add site", {"Station": station})
        for way, key, more in (
            ("A file", "filed", {}),
            ("Pushed reports", "pier", at),
            ("A position alone", "bay", at),
        ):
            app.radio[0].set_value(way).run()
            submit(app, "Add site", {"Key": key, **more})
        run_cycle(load_settings(ecmwf_roots=[feeds.ecmwf_root]))
    sites = read(engine, list_sites)
    made = {site.key: read(engine, latest_forecast, site, Variable.HS).status for site in sites}
    assert (made.pop("pier"), made.pop("bay"), made.pop("filed")) == ("no_buoy", "no_buoy", "no_guidance")
    assert len(made) == 4
    assert set(made.values()) <= {"ok", "no_guidance"}
    assert read(engine, get_site, "pier").source == "push"


def test_a_bad_upload_names_its_cause_and_adds_nothing(engine, visit, admin, uploads, monkeypatch):
    good = recent().to_csv(index=False).encode()
    monkeypatch.setattr(buoy_files, "MAX_UNPACKED_BYTES", 10_000)
    app = visit("admin.sites", admin)
    app.radio[0].set_value("A file").run()
    for files, cause in (
        ({}, "choose a buoy file"),
        ({"a.csv": good, "b.csv": b"time,hs\n2024-01-01T00:00Z,1\nsoon,2\n"}, "b.csv, line 3: "),
        ({"a.csv": b"time,hs\n2099-01-01T00:00Z,1\n"}, "a.csv: every report is in the future"),
        ({"a.csv": b"time,hs\n2024-01-01T00:00Z,0\n"}, "a.csv: no wave height passes"),
        ({"a.gz": gzip.compress(good * 9)}, "a.gz: takes the files past"),
        ({f"{n}.csv": good for n in range(31)}, "more than 30 files"),
    ):
        uploads.clear()
        uploads.update(files)
        submit(app, "Add site", {"Key": "bay"})
        assert cause in re.sub("[\\\\\u2060]", "", said(app.error))
    assert (read(engine, list_sites), actions(engine)) == ([], [])


@pytest.mark.parametrize(
    ("kind", "cause"), [("quantile-net", "weights are damaged"), ("gone", "no network of its kind")]
)
def test_a_champion_that_cannot_serve_says_so_on_the_page_and_in_the_list(engine, visit, admin, kind, cause):
    now, slot = utc_now(), FleetSlot("fleet", kind)
    with engine.begin() as connection:
        site = add_site(connection, "a")
        store_network(connection, slot, Training(now, now, now, False, True, 0.9, 1, None, None, {}, None, None), b"x")
        promote(connection, slot, 1, Decision("ada", "", now))
    assert not visit("admin.models", admin).error
    assert read(engine, load_champions, [site], Variable.HS, now, now) == {site.id: {}}
    app, listed = visit("admin.models", admin), CliRunner().invoke(command, ["model", "list"])
    assert "Champion, cannot serve" in html(app)
    for text in (said(app.error), listed.stderr, pd.read_csv(io.StringIO(listed.stdout))["fault"][0]):
        assert cause in text
        assert "Roll it back" in text

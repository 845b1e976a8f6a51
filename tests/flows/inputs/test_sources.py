"""Sites of every source, from being added to their forecast."""

import csv
from datetime import timedelta

import pandas as pd
import pytest
from typer.testing import CliRunner

from db.forecasts.exports import export
from db.forecasts.waves import latest_forecast
from db.inputs.feed_ages import feed_ages
from db.inputs.feed_polls import fetched_archives
from db.inputs.pushes import store_push
from db.sites.registry import get_site, list_sites
from flows.inputs.backfill import run_backfill
from flows.inputs.importing import import_files
from flows.orchestration.deployments import CYCLE
from flows.sites import register_site
from forecasting.clock import utc_now
from forecasting.errors import SwellcastError
from forecasting.products.trading.request import ExportRequest
from forecasting.quantities import Variable
from forecasting.simulation import DEMO_STATIONS
from forecasting.sources.buoys.feeds import catalogue
from forecasting.sources.buoys.feeds.base import Station
from forecasting.sources.buoys.feeds.ranges import RangeFeed
from forecasting.sources.buoys.report_frame import report_frame
from swellcast.cli.main import app
from swellcast.cli.settings import load_settings
from tests.support.provider_servers import CDIP_VARIABLES, TOKEN, cdip_rows, provider_server, waves
from tests.support.pushing import push


@pytest.fixture
def server(settings, monkeypatch):
    monkeypatch.setattr("forecasting.sources.buoys.feeds.erddap._descriptions", {})
    with provider_server() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


class MadeUpFeed(RangeFeed):
    name, title, credit = "made-up", "Made up", "Nobody (https://example.org)"

    @classmethod
    def from_settings(cls, settings):
        return cls()

    @classmethod
    def checked_id(cls, text):
        return text

    def station(self, id):
        return Station(id, "Made-up buoy", DEMO_STATIONS[0].latitude, DEMO_STATIONS[0].longitude)

    def reports(self, id, start, end):
        rows = waves(max(start, end - timedelta(days=5)), end)
        return report_frame(rows["time"], rows)

    def files(self, id, year, now):
        yield from ()


def test_a_further_provider_is_one_class_and_one_line(world):
    catalogue.BUOY_FEEDS.append(MadeUpFeed)
    try:
        site = register_site(world.settings, "made-up:b1")
        assert world.cycle() == {"made-up-b1": "issued"}
        assert catalogue.credits_for([site.source]) == [MadeUpFeed.credit]
    finally:
        catalogue.BUOY_FEEDS.remove(MadeUpFeed)
    assert world.forecast(site.key).status == "ok"
    with world.engine.connect() as connection:
        assert [(age.feed, age.failing) for age in feed_ages(connection, [site], world.now)] == [
            ("made-up", False),
            ("ecmwf", False),
        ]


def spread(forecast):
    """The 90 % interval three hours ahead, over the median."""
    row = forecast.quantiles.set_index("lead_h").loc[3]
    return (row["q95"] - row["q05"]) / row["q50"]


def test_a_position_alone_is_forecast_and_improves_when_a_buoy_arrives(server, world, tmp_path):
    place, keys = DEMO_STATIONS[0], ("farm1", "imported", "pushed")
    for key in keys:
        assert register_site(world.settings, key, position=(place.latitude, place.longitude)).source is None
    assert world.cycle() == dict.fromkeys(keys, "issued")
    alone = {variable: world.forecast("farm1", variable) for variable in Variable}
    assert {made.status for made in alone.values()} == {"no_buoy"}
    assert 0.2 < spread(alone[Variable.HS]) < 1.5

    world.wait(3)
    rows = world.sea.reports(place.id, world.now - timedelta(days=20), world.now).dropna(subset="hs")
    rows = rows[["time", "hs", "tp", "apd"]]
    server.datasets["wave_agg"] = CDIP_VARIABLES, cdip_rows("067", rows, (0, 0))
    site = register_site(world.settings, "farm1", station="cdip:067")
    assert (site.buoy, site.latitude, site.name) == ("cdip:067", place.latitude, "farm1")
    rows.to_csv(tmp_path / "buoy.csv", index=False)
    import_files(world.settings, "imported", [tmp_path / "buoy.csv"])
    with world.engine.begin() as connection:
        store_push(connection, world.site("pushed"), report_frame(rows["time"], rows), world.clock)
    assert world.cycle() == dict.fromkeys(keys, "issued")
    for key in keys:
        assert {world.forecast(key, variable).status for variable in Variable} == {"ok"}
        assert spread(world.forecast(key)) < spread(alone[Variable.HS])
    with world.engine.connect() as connection:
        file = export(connection, ExportRequest(target="farm1", variable="hs", format="parquet")).told_to(["farm1"])
    assert (b"CDIP, Scripps" in file.content, b"NOAA" in file.content) == (True, False)
    with pytest.raises(SwellcastError, match="taken by station cdip:067"):
        register_site(world.settings, "farm1", station="cdip:028")


def test_sites_of_several_feeds_are_added_at_once_and_listed(server, world, monkeypatch):
    monkeypatch.setenv("SWELLCAST_NDBC_ROOT", world.feeds.ndbc_root)
    rows = waves(utc_now() - timedelta(days=1), utc_now())
    server.datasets["wave_agg"], server.spotters["SPOT-1"] = (CDIP_VARIABLES, cdip_rows("067", rows)), rows
    for arguments in ("cdip:67 ndbc:demo1 spotter:spot-1", "cdip:067", "99999 --at 1,2", "bay --at 3,4"):
        CliRunner().invoke(app, ["site", "add", *arguments.split(), "--no-backfill"], catch_exceptions=False)
    listed = list(csv.reader(CliRunner().invoke(app, ["site", "list"]).stdout.splitlines()))
    place = listed[0].index("source")
    assert [(row[0], *row[place : place + 2]) for row in listed] == [
        ("key", "source", "station"),
        ("99999", "ndbc", "99999"),
        ("bay", "", ""),
        ("cdip-067", "cdip", "067"),
        ("demo1", "ndbc", "DEMO1"),
        ("spot-1", "spotter", "SPOT-1"),
    ]


def test_a_bad_period_blocks_no_later_one_and_is_tried_again(server, world, monkeypatch):
    monkeypatch.setattr("flows.inputs.backfill.refit_site", lambda *_, **__: None)
    server.datasets["wave_agg"] = CDIP_VARIABLES, cdip_rows("067", waves("2024-12-30T00:00Z", world.now, "12h"))
    site = register_site(world.settings, "cdip:067")

    def backfill():
        failures = run_backfill(world.settings, years=1, guidance_days=0, clock=world.clock).failures
        with world.engine.connect() as connection:
            return failures, sorted(fetched_archives(connection, site))

    server.faults = [500]
    assert backfill() == (["buoy archive 2024 of cdip-067"], ["2025-01", "2025-02"])
    assert backfill() == ([], ["2024", "2025-01", "2025-02"])


def test_the_deployed_flow_forecasts_erddap_spotter_and_pushed_sites(server, engine, database_url, prefect_stack):
    settings, now = load_settings(), utc_now().floor("min")
    rows = waves(now - timedelta(days=11), now)
    server.datasets["wave_agg"] = CDIP_VARIABLES, cdip_rows("067", rows)
    server.spotters["SPOT-0070"] = rows
    for station in ("erddap:own/wave_agg/067", "spotter:SPOT-0070"):
        register_site(settings, station)
    # One has sent nothing, and for the other the API answers with an error.
    for station in ("cdip:999", "spotter:SPOT-9999"):
        register_site(settings, station, position=(39, -125))
    register_site(settings, "pier", no_station=True)
    assert push(settings, "pier", rows)["taken"] == len(rows)

    server.faults = [429, 503, 429]
    prefect_stack.run(
        CYCLE, {**server.environment, "SWELLCAST_DATABASE_URL": database_url, "SWELLCAST_FEED_RETRIES": 1}
    )

    assert server.faults == []
    with engine.connect() as connection:
        for key in ("own-067", "spot-0070", "pier"):
            forecast = latest_forecast(connection, get_site(connection, key), Variable.HS)
            assert forecast.issue_time - forecast.last_report < timedelta(hours=1)
            last = rows.set_index("time")["hs"].asof(forecast.issue_time)
            assert forecast.quantiles["q50"].iloc[0] == pytest.approx(last, rel=0.15)
        ages = feed_ages(connection, list_sites(connection), utc_now())
        stored = connection.exec_driver_sql("SELECT string_agg(p::text, '') FROM feed_polls p").scalar_one()
    assert {age.site: (age.feed, age.failing) for age in ages if age.feed != "ecmwf"} == {
        "cdip-999": ("cdip", False),
        "own-067": ("erddap", False),
        "pier": ("push", False),
        "spot-0070": ("spotter", False),
        "spot-9999": ("spotter", True),
    }
    told = stored + (prefect_stack.logs / "worker.log").read_text()
    assert (TOKEN in told, "hunter2" in told) == (False, False)


def test_a_backtest_reads_what_fetch_saved(server, tmp_path):
    server.datasets["wave_agg"] = CDIP_VARIABLES, cdip_rows("067", waves("2022-12-01T00:00Z", "2023-01-10T00:00Z"))
    saved = CliRunner().invoke(app, ["fetch", "cdip:067", "--years", "2022-2023", "--out", str(tmp_path / "files")])
    options = ["--test-from", "2023-01-02", "--test-to", "2023-01-02T21:00Z", "--model", "persistence", "--leads=3"]
    arguments = ["backtest", *saved.stdout.split(), *options, "--variable", "hs", "--out", str(tmp_path / "out.csv")]
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert len(pd.read_csv(tmp_path / "out.csv").dropna(subset="q50")) == 8

"""The demo: a simulated sea, its feeds, and a home and database of its own."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import urljoin

import pandas as pd
from sqlalchemy import Connection, select

from db.connect import connect
from db.inputs.arrival import Origin
from db.inputs.ingest_reports import store_reports
from db.inputs.known import read_guidance, read_observations
from db.inputs.meters import metered_sites
from db.power.farms import set_farm
from db.power.portfolios import set_portfolio
from db.schema import portfolios
from db.sites.registry import Site, add_site, list_sites
from flows.alerts.rules import add_demo_rule
from flows.inputs.ingest_guidance import store_guidance
from flows.models.fitting import refit_site
from forecasting.clock import iso, parse_time, utc_now
from forecasting.errors import InputError, SwellcastError
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.simulation import DEMO_STATIONS, DemoStation, SimulatedFeeds, SimulatedSea
from forecasting.sources.buoys.feeds.catalogue import BUOY_FEEDS
from forecasting.sources.guidance.ecmwf_schedule import run_times
from swellcast.cli.demo.meter import extend_meter
from swellcast.cli.demo.names import FIRST_START, FOLDER, PORTFOLIO
from swellcast.cli.output import replacing, say
from swellcast.cli.settings import Settings, load_settings
from swellcast.cli.stack.ports import LOOPBACK, no_proxy_for_loopback

# In the order of the demo's stations. The first has a meter.
_FARMS = [
    Farm(generic_device(), count, 0.95, grid_limit_mw, cut_out_m)
    for count, grid_limit_mw, cut_out_m in ((40, 16.0, 5.5), (24, None, 6.0), (30, 12.0, 6.5))
]


def add_demo_farms(connection: Connection, sites: Sequence[Site]) -> None:
    """Only once, so that what a visitor changes stays changed."""
    if connection.scalar(select(portfolios.c.id).filter_by(key=PORTFOLIO)):
        return
    for site, farm in zip(sites, _FARMS, strict=True):
        set_farm(connection, site, farm)
    set_portfolio(connection, PORTFOLIO, [site.key for site in sites], "Simulated coast")
    add_demo_rule(connection, sites[0])


_SEED = 1
# A winter's day between calm weeks. Every demo starts in its weather, so that the storm of the guides is the only one.
_WEATHER_OF = "2026-01-21T00:00:00Z"
_SEA_BREEZE_MS = 12
_HISTORY = timedelta(days=180)
# By wave model: the fields that its feed brings by default, and how far back its runs go. The second was added lately,
# which keeps the start quick.
_WAVE_MODELS = {
    "ecmwf": (("hs", "te", "wave_dir_deg"), _HISTORY),
    "gfs": (("hs", "tp", "wave_dir_deg"), timedelta(days=45)),
}
# One run of the second model, about this long before the first start, gives its heights in feet.
_WRONG_RUN_AGE = timedelta(hours=18)
# Anything newer is left for the cycle to read from the feeds.
_REPORTS_FROM_FEED = timedelta(days=1)
_RUNS_FROM_FEED = timedelta(hours=14)
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Demo:
    settings: Settings
    sea: SimulatedSea

    def seed(self) -> None:
        """Stores the history that the feeds will not bring, and fits models on it."""
        engine, now = connect(self.settings), utc_now()
        with engine.begin() as connection:
            sites = [_add_station(connection, station) for station in DEMO_STATIONS]
            for site in sites:
                self._extend_reports(connection, site, now)
            self._extend_guidance(connection, sites, now)
            add_demo_farms(connection, sites)
            extend_meter(connection, self.sea, sites[0], _FARMS[0], Origin.FILE, now)
        for site in sites:
            refit_site(engine, site, now, first_fit=True)

    def push_meter(self) -> None:
        """Stores the readings that have fallen due since the last, once `seed` has stored the first."""
        with connect(self.settings).begin() as connection:
            for site in list_sites(connection):
                if site.key == DEMO_STATIONS[0].id.lower() and metered_sites(connection, [site]):
                    extend_meter(connection, self.sea, site, _FARMS[0], Origin.PUSH, utc_now())

    def _extend_reports(self, connection: Connection, site: Site, now: pd.Timestamp) -> None:
        start = _after(read_observations(connection, [site], now - _HISTORY)["time"], now - _HISTORY)
        reports = self.sea.reports(site.key, start, (now - _REPORTS_FROM_FEED).floor("h"))
        if len(reports):
            store_reports(connection, site, reports, Origin.FILE, now)

    def _extend_guidance(self, connection: Connection, sites: list[Site], now: pd.Timestamp) -> None:
        stored = read_guidance(connection, sites[:1], now - _HISTORY)
        for source, (fields, history) in _WAVE_MODELS.items():
            start = _after(stored["run_time"][stored["source"] == source], now - history)
            if runs := run_times(start, now - _RUNS_FROM_FEED):
                frame = self.sea.runs(source, runs, fields)
                store_guidance(connection, sites, frame.assign(site=frame["site"].str.lower()), Origin.FILE, now)


@contextmanager
def open_demo(port: int | None) -> Iterator[Demo]:
    """The demo inside the user's home, which is made if need be."""
    _forget_real_set_up()
    home = load_settings().home / FOLDER
    for folder in (home.parent, home):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    say("This is the demo: every buoy, meter, report and forecast in it is simulated.")
    with simulating(home) as sea:
        yield Demo(load_settings(port=port) if port is not None else load_settings(), sea)


@contextmanager
def simulating(home: Path) -> Iterator[SimulatedSea]:
    """Serves the feeds, and replaces every setting in this process's environment that could lead to real data."""
    _forget_real_set_up()
    sea = demo_sea(home)
    with SimulatedFeeds(sea, utc_now) as feeds:
        _forget("SWELLCAST_HOME")
        os.environ.update(
            SWELLCAST_HOME=str(home),
            SWELLCAST_HOST=LOOPBACK,
            SWELLCAST_WAVE_MODELS=",".join(_WAVE_MODELS),
            SWELLCAST_BACKFILL_YEARS="0",
            SWELLCAST_DEMO="true",
            **feed_environment(feeds),
            **no_proxy_for_loopback(),
        )
        yield sea


def feed_environment(feeds: SimulatedFeeds) -> dict[str, str]:
    """The providers that are not simulated get an address on the same server, where nothing is found."""
    absent = urljoin(feeds.ecmwf_root, "/absent")
    roots = [name for name in Settings.model_fields if name.endswith("_root")]
    return {f"SWELLCAST_{name.upper()}": absent for name in roots} | feeds.environment


def _add_station(connection: Connection, station: DemoStation) -> Site:
    position = station.latitude, station.longitude
    return add_site(
        connection,
        station.id,
        name=station.name,
        position=position,
        source=BUOY_FEEDS[0].name,
        station=station.id,
        simulated=True,
    )


def _forget_real_set_up() -> None:
    _forget("SWELLCAST_", "PREFECT_", "PG", but=("SWELLCAST_HOME", "SWELLCAST_PORT"))


def _forget(*prefixes: str, but: tuple[str, ...] = ()) -> None:
    """In any letter case, as settings are read."""
    for name in list(os.environ):
        if name.upper().startswith(prefixes) and name.upper() not in but:
            del os.environ[name]


def demo_sea(home: Path) -> SimulatedSea:
    """It has to go on from what is stored, so a file keeps the time of the first start and the day of its weather."""
    file = home / FIRST_START
    if not file.exists():
        with replacing(file) as stream:
            stream.write(f"{iso(utc_now().floor('h'))}\n{_WEATHER_OF}\n".encode())
    first_line, _, second_line = file.read_text(errors="replace").partition("\n")
    try:
        anchor = parse_time(first_line)
        # A demo that release 0.1.0 began has the weather of its own dates.
        shift = anchor - parse_time(second_line) if second_line.strip() else timedelta()
    except SwellcastError as error:
        raise InputError(file, f"{error}; delete its folder to start the demo afresh") from None
    wrong_run = "gfs", pd.Timestamp(anchor - _WRONG_RUN_AGE).floor("6h")
    return SimulatedSea(_SEED, anchor, [wrong_run], _SEA_BREEZE_MS, shift.days)


def _after(times: pd.Series, otherwise: datetime) -> datetime:
    return times.max() + _SECOND if len(times) else otherwise

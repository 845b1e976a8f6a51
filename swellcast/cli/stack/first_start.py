"""What an empty database needs before it can have a forecast."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from db.connect import connect
from db.default_sites import plan_defaults, planned_defaults
from db.embedded import EmbeddedPostgres
from db.inputs.feed_polls import fetched_archives
from db.sites.registry import add_site, list_sites
from flows.inputs.guidance_fetch import wave_feeds
from forecasting.errors import FeedError, SwellcastError
from forecasting.sources.buoys.feeds.base import BuoyFeed, Station
from forecasting.sources.buoys.feeds.catalogue import BUOY_FEEDS
from forecasting.sources.buoys.feeds.lookup import Buoy
from swellcast.cli.audit import command_actor
from swellcast.cli.output import say
from swellcast.cli.settings import Settings


def is_first_start(settings: Settings) -> bool:
    """No site has ever been added. Asking creates no database."""
    if settings.database_url is None and not EmbeddedPostgres(settings.home).data.exists():
        return True
    with connect(settings).connect() as connection:
        return not list_sites(connection, retired=True)


def any_feed_answers(settings: Settings) -> bool:
    with ThreadPoolExecutor() as pool:
        probes = [pool.submit(feed.answers) for feed in wave_feeds(settings)]
        probes += [pool.submit(feed.answers) for feed in _default_feeds(settings)]
    return any(probe.result() for probe in probes)


def add_default_sites(settings: Settings) -> list[str]:
    """Adds those that are missing, each with the patience of any request to a feed. Returns those that it could not."""
    buoys, failed = _default_buoys(settings), []
    if is_first_start(settings):
        with connect(settings).begin() as connection:
            plan_defaults(connection, command_actor(), [str(buoy) for buoy in buoys.values()])
        for number, station in enumerate(settings.default_sites, 1):
            try:
                Buoy.parse(station)
            except SwellcastError as error:
                # By its place, as the text may hold a password.
                failed.append(f"number {number}")
                say(f"Default site number {number} was not added: {error}")
    silent = set()
    for station in missing_default_sites(settings):
        buoy = buoys[station]
        feed = buoy.feed.from_settings(settings)
        try:
            if feed.name in silent:
                raise SwellcastError(f"{feed.title} does not answer")
            say(f"Looking up default site {station} at {feed.title}.")
            _add(settings, buoy, feed.station(buoy.id))
        except SwellcastError as error:
            failed.append(station)
            say(f"Default site {station} was not added: {error}")
            # One full wait is enough for a provider that is down.
            if isinstance(error, FeedError) and not feed.answers():
                silent.add(feed.name)
    return failed


def missing_default_sites(settings: Settings) -> list[str]:
    """Those that a first start set out to add and that were never added. A site that was removed is still known."""
    with connect(settings).connect() as connection:
        planned, sites = planned_defaults(connection), list_sites(connection, retired=True)
    known = {site.key for site in sites} | {site.buoy for site in sites}
    buoys = _default_buoys(settings).items()
    return [station for station, buoy in buoys if str(buoy) in planned and known.isdisjoint([buoy.key, str(buoy)])]


def _add(settings: Settings, buoy: Buoy, found: Station) -> None:
    with connect(settings).begin() as connection:
        position = found.latitude, found.longitude
        site = add_site(
            connection, buoy.key, name=found.name, position=position, source=buoy.feed.name, station=buoy.id
        )
    say(f"Added site {site.key}: {site.name}")


def _default_buoys(settings: Settings) -> dict[str, Buoy]:
    buoys = {}
    for station in settings.default_sites:
        with suppress(SwellcastError):
            buoys[station] = Buoy.parse(station)
    return buoys


def _default_feeds(settings: Settings) -> list[BuoyFeed]:
    named = {buoy.feed for buoy in _default_buoys(settings).values()}
    return [feed.from_settings(settings) for feed in BUOY_FEEDS if feed in (named or BUOY_FEEDS[:1])]


def sites_without_history(settings: Settings) -> list[str]:
    """The keys of the real sites whose station has given no archive yet, as after a first start that was cut short."""
    with connect(settings).connect() as connection:
        buoys = [site for site in list_sites(connection) if site.station and not site.simulated]
        return [site.key for site in buoys if not fetched_archives(connection, site)]

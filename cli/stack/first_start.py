"""What an empty database needs before it can have a forecast."""

from concurrent.futures import ThreadPoolExecutor

from cli.output import say
from db.connect import connect
from db.embedded import EmbeddedPostgres
from db.settings import Settings
from db.sites import list_sites
from flows.guidance_fetch import ecmwf_feed
from flows.polling import ndbc_feed
from flows.sites import register_site
from forecasting.errors import SwellcastError


def is_first_start(settings: Settings) -> bool:
    """No site has ever been added. Asking creates no database."""
    if settings.database_url is None and not EmbeddedPostgres(settings.home).data.exists():
        return True
    with connect(settings).connect() as connection:
        return not list_sites(connection, retired=True)


def any_feed_answers(settings: Settings) -> bool:
    with ThreadPoolExecutor() as pool:
        probes = [pool.submit(feed.answers) for feed in (ndbc_feed(settings), ecmwf_feed(settings))]
    return any(probe.result() for probe in probes)


def add_default_sites(settings: Settings) -> bool:
    """On a first start only. Returns whether any was added, and so lacks its history."""
    if not settings.default_sites or not is_first_start(settings):
        return False
    if not ndbc_feed(settings).answers():
        say("NDBC does not answer, so the default sites cannot be looked up yet.")
        return False
    added = False
    for station in settings.default_sites:
        try:
            site = register_site(settings, station)
        except SwellcastError as error:
            say(f"Default site {station} was not added: {error}")
        else:
            say(f"Added site {site.key}: {site.name}")
            added = True
    return added

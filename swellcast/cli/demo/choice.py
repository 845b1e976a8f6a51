"""Whether a command works on the demo or on the user's own home. It says so whenever that is the demo."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from forecasting.errors import SwellcastError
from swellcast.cli.demo.names import FIRST_START, FOLDER, PORTFOLIO
from swellcast.cli.output import say
from swellcast.cli.stack.supervisor import is_running

# By their first words. Commands in none of these lists work on files, or choose a home themselves.
ON_SITES = (
    *("site", "backfill", "cycle", "farm", "meter", "plan", "portfolio", "market", "alert", "phase replay"),
    *("export", "bid", "reserve", "risk", "exceedance", "calm-windows", "train", "tune", "model", "verify"),
)
ON_PLATFORM = ("status", "backup", "user", "notify")
BRING_DATA = ("site add", "import", "restore")
SERVE_LIVE = ("up", "deploy", "worker")
_READ_FEEDS = ("cycle", "backfill", "site add")
_ON_FILES = ("meter read",)


@contextmanager
def chosen_home(arguments: Sequence[str]) -> Iterator[None]:
    """Points this process's settings at the demo, and its feeds at the simulated sea, if the command is for that."""
    with ExitStack() as stack:
        if demo := _demo_for(arguments):
            say(f"Using the demo in {demo}: its data are simulated.")
            if _is(arguments, _READ_FEEDS) and not _brings_data(arguments):
                from swellcast.cli.demo.home import simulating

                stack.enter_context(simulating(demo))
            os.environ["SWELLCAST_HOME"] = str(demo)
        yield


def _demo_for(arguments: Sequence[str]) -> Path | None:
    on_a_home = _is(arguments, ON_SITES + ON_PLATFORM + BRING_DATA + SERVE_LIVE) and not _is(arguments, _ON_FILES)
    # The demo's own processes have SWELLCAST_DEMO.
    if not on_a_home or "--help" in arguments or os.environ.get("SWELLCAST_DEMO") == "true":
        return None
    from db.settings import DatabaseSettings

    settings = DatabaseSettings.load()
    home, demo = settings.home, settings.home / FOLDER
    if settings.database_url:
        return None
    if (home / FIRST_START).exists():
        if _is(arguments, SERVE_LIVE):
            raise SwellcastError(f"{home} is the demo's home, and live feeds would spoil it; change SWELLCAST_HOME")
        return home
    if not (demo / FIRST_START).exists() or _is(arguments, SERVE_LIVE):
        return None
    running = is_running(demo)
    if not _brings_data(arguments):
        words = {word.rpartition("=")[2].lower() for word in arguments[1:]}
        named = _is(arguments, ON_SITES) and not words.isdisjoint(_demo_keys())
        if named or running:
            own = _own_keys(home)
            if not own or (named and words.isdisjoint(own)):
                return demo
    if running:
        say(f"Using your own home, {home}. The running demo does not show it; `swellcast up` does.")
    return None


def _is(arguments: Sequence[str], commands: Sequence[str]) -> bool:
    return any(list(arguments[: len(words)]) == words for words in map(str.split, commands))


def _brings_data(arguments: Sequence[str]) -> bool:
    """`site add demo1` only changes a site of the demo, or brings it back."""
    if _is(arguments, ["site add"]) and arguments[2:] and arguments[2].lower() in _demo_keys():
        return False
    return _is(arguments, BRING_DATA)


def _demo_keys() -> set[str]:
    from forecasting.simulation import DEMO_STATIONS

    return {PORTFOLIO, *(station.id.lower() for station in DEMO_STATIONS)}


def _own_keys(home: Path) -> set[str]:
    """Of the user's sites and portfolios. Asking creates no database."""
    from db.connect import connect
    from db.embedded import EmbeddedPostgres
    from db.power.portfolios import list_portfolios
    from db.sites.registry import list_sites

    if not EmbeddedPostgres(home).data.exists():
        return set()
    with connect().connect() as connection:
        sites, portfolios = list_sites(connection, retired=True), list_portfolios(connection)
    return {site.key for site in sites} | {portfolio.key for portfolio in portfolios}

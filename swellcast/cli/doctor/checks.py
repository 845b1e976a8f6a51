"""Which checks an installation needs."""

import logging
import time
from dataclasses import replace

from db.embedded import EmbeddedPostgres
from forecasting.errors import SwellcastError
from swellcast.cli.demo.names import FIRST_START, FOLDER
from swellcast.cli.doctor import clock, feeds, machine, orchestration, services
from swellcast.cli.doctor.database import DatabaseCheck
from swellcast.cli.doctor.findings import Finding, Verdict, seconds_until
from swellcast.cli.doctor.redaction import Redactor
from swellcast.cli.settings import Settings, load_settings
from swellcast.cli.stack.supervisor import is_running

# The feeds' checks need the sites, so the database gets only this share of the time.
_DATABASE_SHARE = 1 / 3


def examine(deadline: float, demo: bool | None) -> tuple[Settings | None, list[Finding]]:
    """Ends by `deadline`, on the monotonic clock. The findings hold no secret."""
    settings: Settings | None
    try:
        settings = _of_home(load_settings(), demo)
    except (SwellcastError, OSError) as error:
        advice = "Correct or unset it, and run this again: no other check has run."
        settings, findings = None, [Finding("settings", Verdict.FAIL, str(error), advice)]
    else:
        # What the clients log would pass by the redaction.
        logging.disable()
        try:
            findings = _findings(settings, deadline)
        finally:
            logging.disable(logging.NOTSET)
    redact = Redactor()
    return settings, [replace(each, check=redact(each.check), detail=redact(each.detail)) for each in findings]


def _of_home(settings: Settings, demo: bool | None) -> Settings:
    """The settings of the demo, if that is what is to be checked."""
    home, own_server = settings.home, settings.database_url is not None
    if own_server or not (home / FIRST_START).exists():
        if demo is None:
            demo = not own_server and is_running(home / FOLDER) and not EmbeddedPostgres(home).data.exists()
        if not demo:
            return settings
        home /= FOLDER
    return settings.model_copy(update={"home": home, "demo": True, "database_url": None})


def _findings(settings: Settings, deadline: float) -> list[Finding]:
    demo, database = settings.demo, DatabaseCheck(settings)
    checks = [orchestration.check(settings.home, demo), machine.device(deadline), machine.disk(settings.home)]
    checks += [] if demo else services.checks(settings)

    found = [Finding("settings", Verdict.OK, f"the {'demo is' if demo else 'home is'} in {settings.home}")]
    found += database.findings(time.monotonic() + seconds_until(deadline) * _DATABASE_SHARE)
    state = database.state
    sites = [site for site in state.sites if not site.simulated] if state else []
    if demo or (state and state.sites and not sites):
        feed_checks = None
        advice = "`swellcast doctor --no-demo` asks them, unless SWELLCAST_HOME is the demo's folder." if demo else ""
        found.append(Finding("feeds", Verdict.SKIP, "every site is simulated, so no real feed is asked", advice))
    else:
        feed_checks = feeds.FeedChecks(settings, sites, deadline)
    # The embedded server reads this machine's clock.
    database_ahead_s = state.ahead_s if state and settings.database_url else None
    checks.append(clock.check(feed_checks.roots if feed_checks else [], database_ahead_s, deadline))

    found += feed_checks.findings() if feed_checks else []
    return found + [finding for check in checks for finding in check.findings(deadline)]

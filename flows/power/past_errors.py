"""Learning how a site's forecast errors go together."""

import math
from datetime import datetime, timedelta

from sqlalchemy import Connection, Engine

from db.inputs.known import load_known, read_observations
from db.power.farms import farm_versions
from db.power.past_errors import count_sites, errors_learned_until, store_errors
from db.sites.registry import Site, get_site
from forecasting.clock import CYCLE_DELAY, due_issue, issue_at_or_before
from forecasting.products.power.copula import WINDOW_H, hindcast_errors

# A year's correlations hardly move in less.
_REFRESH_AFTER = timedelta(days=7)
# Sites without a farm need theirs only for calm windows. They take turns, so that a large fleet's night stays short.
_FARMLESS_REFRESH_AFTER, _TURNS_A_DAY = timedelta(days=30), 20
_HISTORY = timedelta(hours=2 * WINDOW_H)


def learn_errors(engine: Engine, site: Site, now: datetime) -> bool:
    """Hindcast a site, if its stored errors are outdated and it has a farm or its turn. Returns whether it did."""
    with engine.connect() as connection:
        site, due = get_site(connection, site.key), due_issue(now)
        has_farm = bool(farm_versions(connection, [site]))
        if not (has_farm or _has_turn(connection, site, due)):
            return False
        learned = errors_learned_until(connection, site, due)
        if learned and due - learned < (_REFRESH_AFTER if has_farm else _FARMLESS_REFRESH_AFTER):
            return False
        times = read_observations(connection, [site], since=learned, until=due)["time"]
        # A site fed from files may stand years before now.
        if times.empty or (until := issue_at_or_before(times.max())) == learned:
            return False
        history = load_known(connection, [site], until, until + CYCLE_DELAY, until - _HISTORY)
    errors = hindcast_errors(history)
    with engine.begin() as connection:
        store_errors(connection, site, until, errors)
    return True


def _has_turn(connection: Connection, site: Site, time: datetime) -> bool:
    days = math.ceil(count_sites(connection) / _TURNS_A_DAY)
    return (time.toordinal() + site.id) % days == 0

"""A new site's hindcast, from the history that it came with."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import Engine

from db.connect import DatabaseUnavailableError
from db.inputs.known import load_known
from db.sites.registry import Site
from db.verification.hindcasts import lacking_hindcast, store_hindcasts
from db.verification.inputs import load_by_source
from forecasting.backtests.hindcast import hindcast_issues, score_hindcast
from forecasting.clock import HORIZON_H
from forecasting.quantities import Variable

log = logging.getLogger(__name__)


def make_lacking_hindcasts(engine: Engine, sites: Sequence[Site], now: datetime) -> list[str]:
    """For those of the sites that are due one. Returns the keys of those that failed."""
    with engine.connect() as connection:
        new, failed = lacking_hindcast(connection, sites, now), []
    for site in new:
        try:
            make_hindcast(engine, site, now)
        except DatabaseUnavailableError:
            raise
        except Exception:
            log.exception("the hindcast failed for %s", site.key)
            failed.append(site.key)
    return failed


def make_hindcast(engine: Engine, site: Site, now: datetime) -> None:
    """For each variable whose record is long enough."""
    end = now + timedelta(hours=HORIZON_H)
    with engine.connect() as connection:
        record = load_known(connection, [site], end, now)
        issues = {variable: hours for variable in Variable if len(hours := hindcast_issues(record, variable))}
        if not issues:
            return
        by_source = load_by_source(connection, [site], end, now) if len(record.sources) > 1 else {}
    log.info("%s: making the hindcast of %s", site.key, ", ".join(issues))
    made = {variable: score_hindcast(record, by_source, variable, hours) for variable, hours in issues.items()}
    with engine.begin() as connection:
        store_hindcasts(connection, site, made)

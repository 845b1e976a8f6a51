"""Each site's past forecast errors, and the copula that they give."""

from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, Select, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from db.schema import past_errors, sites
from db.sites.registry import Site
from forecasting.distribution import Floats
from forecasting.products.power.copula import NO_ERRORS, WIDTH, PastErrors, site_root

# Older sets serve only reruns of past issues.
_KEPT = 4


def store_errors(connection: Connection, site: Site, until: datetime, errors: PastErrors) -> None:
    values = {
        "history_version": site.history_version,
        "issue_hours": errors.issues.tolist(),
        "scores": errors.scores.astype("<f2").tobytes(),
        "root": site_root(errors).astype("<f4").tobytes(),
    }
    new = insert(past_errors).values(site_id=site.id, learned_until=until, **values)
    connection.execute(new.on_conflict_do_update(constraint=past_errors.primary_key, set_=values))
    time = past_errors.c.learned_until
    old = select(time).filter_by(site_id=site.id).order_by(time.desc()).offset(_KEPT).correlate(None)
    connection.execute(delete(past_errors).filter_by(site_id=site.id).where(time.in_(old)))


def count_sites(connection: Connection) -> int:
    """Retired ones too, as the turns to learn go by id."""
    return connection.execute(select(func.count()).select_from(sites)).scalar_one()


def errors_learned_until(connection: Connection, site: Site, time: datetime) -> datetime | None:
    """None if nothing was learned by then, or the site's history has changed since."""
    row = connection.execute(_newest(site, time, "learned_until", "history_version")).first()
    return row.learned_until if row and row.history_version == site.history_version else None


def read_errors(connection: Connection, site: Site, issue_time: datetime) -> PastErrors:
    row = connection.execute(_newest(site, issue_time, "issue_hours", "scores")).first()
    if row is None:
        return NO_ERRORS
    return PastErrors(np.array(row.issue_hours, dtype=np.int64), np.frombuffer(row.scores, "<f2").reshape(-1, WIDTH))


def read_root(connection: Connection, site: Site, issue_time: datetime) -> Floats:
    """The prior's, if nothing had been learned by the issue."""
    root = connection.scalar(_newest(site, issue_time, "root"))
    return site_root(NO_ERRORS) if root is None else np.frombuffer(root, "<f4").reshape(WIDTH, WIDTH).astype(np.float64)


def _newest(site: Site, time: datetime, *columns: str) -> Select[Any]:
    query = select(*past_errors.c[columns]).filter_by(site_id=site.id).where(past_errors.c.learned_until <= time)
    return query.order_by(past_errors.c.learned_until.desc()).limit(1)

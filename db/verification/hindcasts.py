"""New sites' hindcasts. They are kept apart from the scores of issued forecasts, so that the two never add up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import pandas as pd
from sqlalchemy import Connection, delete, exists, insert, select

from db.schema import hindcasts, verification_sums
from db.schema import sites as site_table
from db.sites.registry import Site
from db.verification.packed_sums import added_up, packed
from forecasting.clock import to_time
from forecasting.quantities import Variable
from forecasting.verification.score_sums import SOURCE_SUM_COLUMNS, SUM_COLUMNS

if TYPE_CHECKING:
    from forecasting.backtests.hindcast import HindcastSums

HINDCAST = "hindcast"
_NEW_FOR = timedelta(days=7)


@dataclass(frozen=True)
class Hindcast:
    """`sums` and `sources` are as from `read_sums` and `read_source_sums`, for one model named HINDCAST."""

    first_issue: datetime
    last_issue: datetime
    sums: pd.DataFrame
    sources: pd.DataFrame


def lacking_hindcast(connection: Connection, sites: Sequence[Site], now: datetime) -> list[Site]:
    """Those that are new or have no score, and have no hindcast of their present history."""
    site = site_table.c
    scored = exists().where(verification_sums.c.site_id == site.id)
    made = exists().where(hindcasts.c.site_id == site.id, hindcasts.c.history_version == site.history_version)
    ids = set(connection.scalars(select(site.id).where((site.created_at > now - _NEW_FOR) | ~scored, ~made)))
    return [each for each in sites if each.id in ids]


def store_hindcasts(connection: Connection, site: Site, made: Mapping[Variable, "HindcastSums"]) -> None:
    """Replaces what the site had."""
    # So that two runs take turns.
    connection.execute(select(site_table.c.id).filter_by(id=site.id).with_for_update(key_share=True))
    connection.execute(delete(hindcasts).filter_by(site_id=site.id))
    for variable, each in made.items():
        key = {"site_id": site.id, "variable": variable.value, "history_version": site.history_version}
        span = {"first_issue": to_time(each.issues[0]), "last_issue": to_time(each.issues[-1])}
        rows = [key | span | {"source": name} | packed(sums) for name, sums in {**each.sources, "": each.sums}.items()]
        connection.execute(insert(hindcasts), rows)


def read_hindcast(connection: Connection, site: Site, variable: str) -> Hindcast | None:
    rows = connection.execute(select(hindcasts).filter_by(site_id=site.id, variable=str(variable))).all()
    if not rows:
        return None
    own = [(HINDCAST, row.leads_h, row.sums) for row in rows if not row.source]
    others = [(HINDCAST, row.source, row.leads_h, row.sums) for row in rows if row.source]
    sums, sources = added_up(own, ["model"], SUM_COLUMNS), added_up(others, ["model", "source"], SOURCE_SUM_COLUMNS)
    return Hindcast(rows[0].first_issue, rows[0].last_issue, sums, sources)

"""Whose turn it is to train."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from db.schema import training_turns
from db.sites import Site


def longest_waiting_first(connection: Connection, sites: Sequence[Site]) -> list[Site]:
    started = {row.site_id: row.started_at.timestamp() for row in connection.execute(select(training_turns))}
    return sorted(sites, key=lambda site: started.get(site.id, 0))


def start_turn(connection: Connection, site: Site, now: datetime) -> None:
    """Noted at the start, so that a site which kills its training does not head the queue for ever."""
    new = insert(training_turns).values(site_id=site.id, started_at=now)
    connection.execute(new.on_conflict_do_update(index_elements=["site_id"], set_={"started_at": now}))

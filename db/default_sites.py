"""The default stations that a first start set out to add. The audit log keeps them for later starts."""

from collections.abc import Collection

from sqlalchemy import Connection, select

from db.access import audit
from db.schema import audit_log

_ACTION = "site.defaults"


def planned_defaults(connection: Connection) -> set[str]:
    return set(connection.scalars(select(audit_log.c.subject).filter_by(action=_ACTION)))


def plan_defaults(connection: Connection, actor: str, stations: Collection[str]) -> None:
    for station in sorted(set(stations) - planned_defaults(connection)):
        audit.record(connection, actor, _ACTION, station)

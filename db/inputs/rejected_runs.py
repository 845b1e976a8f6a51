"""The wave-model runs that failed their checks. This is a record for people: each view of the inputs checks anew."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, select, text

from db.schema import rejected_runs
from db.sites.registry import Site

_FOUND = """
    SELECT * FROM unnest(
        CAST(:site_ids AS int[]), CAST(:sources AS text[]), CAST(:run_times AS timestamptz[]), CAST(:reasons AS text[])
    ) AS found (site_id, source, run_time, reason)"""
# A view from the past has no say on a run that was revised since.
_UNREVISED = """NOT EXISTS (
    SELECT FROM guidance g
    WHERE (g.site_id, g.run_time, g.source) = (run.site_id, run.run_time, run.source) AND available_at > :known_at)"""
_JUDGED = f"run.run_time BETWEEN coalesce(CAST(:since AS timestamptz), '-infinity') AND :until AND {_UNREVISED}"
_CLEAR = text(f"""
    DELETE FROM rejected_runs run WHERE site_id = ANY(CAST(:ids AS int[])) AND known_at <= :known_at AND {_JUDGED}
    AND (site_id, source, run_time) NOT IN (SELECT site_id, source, run_time FROM ({_FOUND}) AS found)""")
_REWORD = text(f"""
    UPDATE rejected_runs run SET reason = found.reason, known_at = :known_at FROM ({_FOUND}) AS found
    WHERE (run.site_id, run.source, run.run_time) = (found.site_id, found.source, found.run_time)
    AND run.reason <> found.reason AND run.known_at <= :known_at AND {_JUDGED}""")
_ADD = text(f"""
    INSERT INTO rejected_runs (site_id, source, run_time, reason, known_at)
    SELECT *, :known_at FROM ({_FOUND}) AS run WHERE {_JUDGED}
    ON CONFLICT DO NOTHING RETURNING site_id, source, run_time, reason""")


@dataclass(frozen=True)
class RejectedRun:
    site_id: int
    source: str
    run_time: datetime
    reason: str


def store_verdicts(
    connection: Connection,
    sites: Sequence[Site],
    rejected: pd.DataFrame,
    since: datetime | None,
    until: datetime,
    known_at: datetime,
) -> list[RejectedRun]:
    """Of the runs that start from `since` to `until`, only those in `rejected` stay marked. Returns the newly marked.

    `rejected` is that of `Known.rejected_runs`, from the inputs available by `known_at`. Hold the sites' MODELS locks.
    """
    ids = {site.key: site.id for site in sites}
    given = {
        "ids": list(ids.values()),
        "site_ids": [ids[key] for key in rejected["site"]],
        **{f"{name}s": list(rejected[name]) for name in ("source", "run_time", "reason")},
        "since": since,
        "until": until,
        "known_at": known_at,
    }
    connection.execute(_CLEAR, given)
    if rejected.empty:
        return []
    connection.execute(_REWORD, given)
    return [RejectedRun(*row) for row in connection.execute(_ADD, given)]


def read_rejected(
    connection: Connection,
    sites: Sequence[Site],
    since: datetime | None = None,
    limit: int | None = None,
    source: str | None = None,
) -> list[RejectedRun]:
    """The newest first."""
    table = rejected_runs.c
    query = select(*table["site_id", "source", "run_time", "reason"]).order_by(table.run_time.desc(), *table)
    query = query.where(table.site_id.in_([site.id for site in sites])).limit(limit)
    if source is not None:
        query = query.where(table.source == str(source))
    if since is not None:
        query = query.where(table.run_time >= since)
    return [RejectedRun(*row) for row in connection.execute(query)]

"""The rows that were never stored, and why. A delivery is one poll, push or import."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, delete, func, insert, select

from db.schema import skipped_rows
from db.sites.registry import Site

BUOY = "buoy"
# How long a record is kept.
KEPT = timedelta(days=7)
_MOST_REASONS, _MOST_CHARACTERS = 5, 500
# How `note_skipped` ends its warning.
_DAMAGE = re.compile(r"; ([\d,]+) damaged rows? (?:is skipped|are skipped: lines [\d, ]+(?:and [\d,]+ more)?)$")


@dataclass(frozen=True)
class Delivery:
    """`count` is that of its skipped rows, or None if it was refused as a whole."""

    arrived_at: datetime
    count: int | None
    reasons: list[str]


@dataclass(frozen=True)
class Skipped:
    """Over several deliveries: the rows skipped, the deliveries refused as a whole, and the newest reason."""

    rows: int = 0
    refused: int = 0
    reason: str = ""


def record_skipped(connection: Connection, site: Site, instrument: str, delivery: Delivery) -> None:
    """`instrument` is BUOY or METER. A delivery that lost nothing leaves no record. Drops the site's old records."""
    if delivery.count == 0:
        return
    now, rows = delivery.arrived_at, skipped_rows.c
    old = select(rows.id).where(rows.site_id == site.id, rows.arrived_at < now - KEPT)
    connection.execute(delete(skipped_rows).where(rows.id.in_(old.with_for_update(skip_locked=True))))
    reasons = ["".join(filter(str.isprintable, text[:_MOST_CHARACTERS])) for text in delivery.reasons[:_MOST_REASONS]]
    values = {"instrument": instrument, "arrived_at": now, "count": delivery.count, "reasons": reasons}
    connection.execute(insert(skipped_rows).values(site_id=site.id, **values))


def damaged(warnings: Sequence[str], now: datetime, refusals: Sequence[str] = ()) -> Delivery:
    """From a reader's warnings, and one reason for each further row that was left out."""
    counts = {text: int(found[1].replace(",", "")) for text in warnings if (found := _DAMAGE.search(text))}
    return Delivery(now, sum(counts.values()) + len(refusals), [*counts, *refusals])


def skipped_totals(connection: Connection, sites: Sequence[Site], since: datetime) -> dict[tuple[int, str], Skipped]:
    """By site id and instrument."""
    rows = skipped_rows.c
    totals = (
        select(rows.site_id, rows.instrument, func.max(rows.id).label("newest"))
        .add_columns(func.coalesce(func.sum(rows["count"]), 0), func.count().filter(rows["count"].is_(None)))
        .where(rows.site_id.in_([site.id for site in sites]), rows.arrived_at >= since)
        .group_by(rows.site_id, rows.instrument)
        .subquery()
    )
    found = connection.execute(
        select(totals, rows.reasons[1]).join_from(totals, skipped_rows, rows.id == totals.c.newest)
    )
    return {(id, name): Skipped(count, refused, reason or "") for id, name, _, count, refused, reason in found}


def read_skipped(connection: Connection, site: Site, instrument: str, since: datetime, limit: int) -> list[Delivery]:
    """The newest first."""
    rows = skipped_rows.c
    query = select(*rows["arrived_at", "count", "reasons"]).filter_by(site_id=site.id, instrument=instrument)
    query = query.where(rows.arrived_at >= since).order_by(rows.id.desc()).limit(limit)
    return [Delivery(*row) for row in connection.execute(query)]

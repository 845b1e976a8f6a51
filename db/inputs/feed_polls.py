"""When each site's feeds were asked, and how they answered."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from db.inputs.skipped_rows import BUOY, damaged, record_skipped
from db.schema import archive_fetches, feed_polls
from db.sites.registry import Site
from forecasting.sources.buoys.feeds.base import Poll


class Feed(StrEnum):
    """Any other feed goes by the name of its source."""

    NDBC = "ndbc"
    ECMWF = "ecmwf"


@dataclass(frozen=True)
class FeedState:
    """`last_error` is None unless the last attempt failed. `skipped` names the damaged rows in the last answer."""

    site_id: int
    feed: str
    last_attempt: datetime
    first_success: datetime | None
    last_success: datetime | None
    last_error: str | None
    skipped: tuple[str, ...] = ()


def feed_states(connection: Connection, sites: Sequence[Site], feed: str | None = None) -> list[FeedState]:
    query = select(*(feed_polls.c[field.name] for field in fields(FeedState)))
    query = query.where(feed_polls.c.site_id.in_([site.id for site in sites])).order_by("site_id", "feed")
    rows = connection.execute(query.filter_by(feed=str(feed)) if feed else query)
    return [FeedState(**{**row._asdict(), "skipped": tuple(row.skipped or ())}) for row in rows]


def buoy_feed_of(site: Site) -> str:
    """A site without a source keeps the name that monitors know its reports by."""
    return site.source or Feed.NDBC.value


def bookmarks(connection: Connection, sites: Sequence[Site]) -> dict[int, Mapping[str, Any]]:
    """By site id, where its buoy's last poll ended. One that was left by another station does not count."""
    query = select(*feed_polls.c["site_id", "feed", "bookmark"]).where(feed_polls.c.bookmark.is_not(None))
    rows = connection.execute(query.where(feed_polls.c.site_id.in_([site.id for site in sites])))
    found = {(site_id, feed, bookmark.get("station")): bookmark["at"] for site_id, feed, bookmark in rows}
    return {site.id: found.get((site.id, buoy_feed_of(site), site.station), {}) for site in sites}


def record_poll(
    connection: Connection, sites: Sequence[Site], feed: str, time: datetime, error: str | None = None
) -> None:
    _record(connection, [_outcome(site, feed, time, error) for site in sites])


def record_buoy_polls(connection: Connection, answers: Sequence[tuple[Site, datetime, Poll]]) -> None:
    """Each poll comes with the time when it was asked. Store its reports in the same transaction."""
    rows = [
        _outcome(site, buoy_feed_of(site), asked, None)
        | {"bookmark": {"station": site.station, "at": dict(poll.bookmark)}}
        | {"skipped": [text.replace("\0", "") for text in poll.skipped]}
        for site, asked, poll in answers
    ]
    _record(connection, rows, "bookmark", "skipped")
    for site, asked, poll in answers:
        record_skipped(connection, site, BUOY, damaged(poll.skipped, asked))


def _outcome(site: Site, feed: str, time: datetime, error: str | None) -> dict[str, Any]:
    success = time if error is None else None
    times = {"last_attempt": time, "first_success": success, "last_success": success}
    return {"site_id": site.id, "feed": str(feed), "last_error": error and error.replace("\0", ""), **times}


def _record(connection: Connection, rows: list[dict[str, Any]], *replaced: str) -> None:
    if not rows:
        return
    new = insert(feed_polls)
    changes: dict[str, Any] = {
        "last_attempt": func.greatest(feed_polls.c.last_attempt, new.excluded.last_attempt),
        "first_success": func.least(feed_polls.c.first_success, new.excluded.first_success),
        "last_success": func.greatest(feed_polls.c.last_success, new.excluded.last_success),
        **{name: new.excluded[name] for name in ("last_error", *replaced)},
    }
    in_order = sorted(rows, key=lambda row: row["site_id"])
    connection.execute(new.on_conflict_do_update(index_elements=["site_id", "feed"], set_=changes), in_order)


def forget_other_feeds(connection: Connection, sites: Sequence[Site], in_use: Collection[str]) -> None:
    """The record of a feed that was switched off would hold back stored state, and might show as failing for ever.

    Each site keeps those `in_use` and that of its own source.
    """
    for source in {site.source for site in sites}:
        ours = feed_polls.c.site_id.in_([site.id for site in sites if site.source == source])
        kept = [str(feed) for feed in (*in_use, source) if feed]
        connection.execute(delete(feed_polls).where(ours, feed_polls.c.feed.not_in(kept)))


def fetched_archives(connection: Connection, site: Site) -> dict[str, datetime]:
    """When each of the site's archive files was last fetched, by its period: "2023" or "2024-03"."""
    rows = connection.execute(select(archive_fetches).filter_by(site_id=site.id))
    return {row.period: row.fetched_at for row in rows}


def record_archive(connection: Connection, site: Site, period: str, time: datetime) -> None:
    new = insert(archive_fetches).values(site_id=site.id, period=period, fetched_at=time)
    connection.execute(new.on_conflict_do_update(index_elements=["site_id", "period"], set_={"fetched_at": time}))

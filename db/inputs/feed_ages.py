"""The feeds that each site has now, and how old their newest data is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, text

from db.inputs.feed_polls import Feed, FeedState, buoy_feed_of, feed_states
from db.inputs.meters import last_readings
from db.inputs.rejected_runs import read_rejected
from db.sites.registry import Site

RECENT_REJECTIONS = timedelta(days=7)
METER = "meter"
# Settlement data comes once a day.
METER_SILENCE = timedelta(hours=36)

_SITES = "unnest(CAST(:ids AS int[])) AS site (id)"
_RUNS = "FROM guidance WHERE site_id = site.id AND run_time <= :now"
_REPORTS = text(f"""
    SELECT id, (SELECT max(time) FROM observations WHERE site_id = site.id AND hs IS NOT NULL AND time <= :now)
    FROM {_SITES}""")
# Sources are looked for among a site's last runs alone, as this is asked every minute.
_NEWEST_RUNS = text(f"""
    SELECT id, name, (SELECT max(run_time) {_RUNS} AND source = name) FROM {_SITES}, LATERAL (
        SELECT source {_RUNS} AND run_time > (SELECT max(run_time) {_RUNS}) - interval '30 days'
        UNION SELECT feed FROM feed_polls WHERE site_id = site.id
    ) AS sources (name)""")


@dataclass(frozen=True)
class FeedAge:
    """`feed` is the source of the site's reports, or of guidance.

    `newest` is the last hour with a wave height, or the start of the last run. `poll` is None if never asked.
    `rejected` counts a source's runs that started within RECENT_REJECTIONS and failed their checks.
    """

    site: str
    feed: str
    newest: datetime | None
    poll: FeedState | None
    rejected: int | None = None

    @property
    def failing(self) -> bool:
        return self.poll is not None and self.poll.last_error is not None


def feed_ages(connection: Connection, sites: Sequence[Site], now: datetime) -> list[FeedAge]:
    """For each site: its buoy, ECMWF, and then any other source that it has."""
    given = {"ids": [site.id for site in sites], "now": now}
    polls = {(poll.site_id, poll.feed): poll for poll in feed_states(connection, sites)}
    rejected = Counter((run.site_id, run.source) for run in read_rejected(connection, sites, now - RECENT_REJECTIONS))
    buoys = {site.id: buoy_feed_of(site) for site in sites}
    newest: dict[int, dict[str, datetime | None]] = {
        site_id: {buoys[site_id]: time, Feed.ECMWF: None} for site_id, time in connection.execute(_REPORTS, given)
    }
    for site_id, source, time in sorted(connection.execute(_NEWEST_RUNS, given), key=lambda row: row[1]):
        if source != buoys[site_id]:
            newest[site_id][source] = time
    return [
        FeedAge(
            site.key,
            feed,
            time,
            polls.get((site.id, feed)),
            None if feed == buoys[site.id] else rejected[site.id, feed],
        )
        for site in sites
        for feed, time in newest[site.id].items()
    ]


def meter_ages(connection: Connection, sites: Sequence[Site]) -> list[FeedAge]:
    """For each site with a meter. `newest` is the end of its last reading."""
    newest = last_readings(connection, sites)
    return [FeedAge(site.key, METER, newest[site.id], None) for site in sites if site.id in newest]

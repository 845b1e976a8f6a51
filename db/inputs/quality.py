"""How good each source of each site is: its age, what it lost, and why."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum

from sqlalchemy import Connection, Table, text

from db.inputs.feed_ages import METER, METER_SILENCE, RECENT_REJECTIONS, FeedAge, feed_ages, meter_ages
from db.inputs.rejected_runs import read_rejected
from db.inputs.skipped_rows import BUOY, KEPT, Skipped, skipped_totals
from db.schema import meter_readings, reports
from db.sites.registry import Site
from forecasting.clock import CYCLE_H
from forecasting.guidance.runs import MAX_RUN_AGE_H
from forecasting.known import FRESH_REPORT_H
from forecasting.sources.meters.checks import REPLACED

WAVE_MODEL = "wave model"
# Every sound buoy has a spike now and then.
MANY_FLAGS = 0.05
_OVERDUE = timedelta(hours=CYCLE_H + 1)
_TOO_OLD = {
    BUOY: timedelta(hours=FRESH_REPORT_H) + _OVERDUE,
    WAVE_MODEL: timedelta(hours=MAX_RUN_AGE_H),
    METER: METER_SILENCE,
}
_EMPTY_RUNS = text("""
    SELECT id, name FROM unnest(CAST(:ids AS int[]), CAST(:names AS text[]), CAST(:times AS timestamptz[]))
        AS run (id, name, time)
    WHERE (
        SELECT 'NaN' = ALL(hs) FROM guidance WHERE site_id = run.id AND run_time = run.time AND source = run.name
        ORDER BY revision DESC LIMIT 1
    )""")


class State(Enum):
    """The worst first."""

    FAILING = "Failing"
    NO_VALUES = "No values"
    SILENT = "Silent"
    NOT_ASKED = "Not asked lately"
    NO_DATA = "No data yet"
    REJECTED = "Rejected runs"
    SKIPPED = "Skipped rows"
    FLAGGED = "Flagged rows"
    OLD_FILE = "Old file"
    OK = "OK"


_RANKS = {state: rank for rank, state in enumerate(State)}


@dataclass(frozen=True)
class SourceQuality:
    """`kind` is BUOY, WAVE_MODEL or METER. `flags` counts rows by their flag, and sound ones under "".

    `rejection` is the reason of the newest rejected run. `is_empty` says that the newest run has no height here.
    """

    site: Site
    kind: str
    age: FeedAge
    now: datetime
    skipped: Skipped = field(default_factory=Skipped)
    flags: Mapping[str, int] = field(default_factory=dict)
    rejection: str = ""
    is_empty: bool = False

    @property
    def from_files(self) -> bool:
        return self.site.source is None if self.kind == BUOY else self.kind == WAVE_MODEL and self.age.poll is None

    @property
    def flagged(self) -> int:
        return sum(count for flag, count in self.flags.items() if flag)

    @property
    def state(self) -> State:
        newest, poll = self.age.newest, self.age.poll
        is_old = newest is not None and self.now - newest > _TOO_OLD[self.kind]
        is_polled = self.kind == WAVE_MODEL or bool(self.site.station)
        holds = {
            State.FAILING: self.age.failing,
            State.NO_VALUES: self.is_empty,
            State.NOT_ASKED: is_polled and poll is not None and self.now - poll.last_attempt > _OVERDUE,
            State.SILENT: is_old and not self.from_files,
            State.NO_DATA: newest is None,
            State.REJECTED: bool(self.age.rejected),
            State.SKIPPED: bool(self.skipped.rows or self.skipped.refused),
            State.FLAGGED: self.flagged > MANY_FLAGS * sum(self.flags.values()),
            State.OLD_FILE: is_old,
        }
        return next((state for state, does in holds.items() if does), State.OK)

    @property
    def rank(self) -> tuple[int, int, float]:
        """Lower is worse: by state, then by how much was lost, then by age."""
        lost = (self.age.rejected or 0) + self.skipped.rows + self.skipped.refused + self.flagged
        return _RANKS[self.state], -lost, self.age.newest.timestamp() if self.age.newest else 0


def input_quality(connection: Connection, sites: Sequence[Site], now: datetime) -> list[SourceQuality]:
    """Of every source that a site has or waits for, the worst first."""
    by_key = {site.key: site for site in sites}
    ages = [(BUOY if age.rejected is None else WAVE_MODEL, age) for age in feed_ages(connection, sites, now)]
    ages += [(METER, age) for age in meter_ages(connection, sites)]
    skipped = skipped_totals(connection, sites, now - KEPT)
    metered = {age.site for kind, age in ages if kind == METER}
    ages += [
        (METER, FeedAge(site.key, METER, None, None))
        for site in sites
        if (site.id, METER) in skipped and site.key not in metered
    ]
    flags = {BUOY: _flags(connection, reports, "hs", sites), METER: _flags(connection, meter_readings, "mw", sites)}
    rejected = read_rejected(connection, sites, now - RECENT_REJECTIONS)
    reasons = {(run.site_id, run.source): run.reason for run in reversed(rejected)}
    runs = [(by_key[age.site].id, str(age.feed), age.newest) for kind, age in ages if kind == WAVE_MODEL]
    given = {name: [run[place] for run in runs] for place, name in enumerate(("ids", "names", "times"))}
    empty = {tuple(row) for row in connection.execute(_EMPTY_RUNS, given)}
    with_runs = {age.site for kind, age in ages if kind == WAVE_MODEL and (age.poll or age.newest)}
    found = []
    for kind, age in ages:
        site = by_key[age.site]
        each = SourceQuality(site, kind, age, now)
        if kind == WAVE_MODEL:
            each = replace(each, rejection=reasons.get((site.id, age.feed), ""), is_empty=(site.id, age.feed) in empty)
            awaited = site.latitude is not None and site.key not in with_runs
        else:
            each = replace(each, skipped=skipped.get((site.id, kind), Skipped()), flags=flags[kind].get(site.id, {}))
            # Without a position, nothing but a buoy can give the site a forecast.
            awaited = bool(site.source or each.flags) or site.latitude is None or (site.id, kind) in skipped
        if awaited or age.poll or age.newest:
            found.append(each)
    return sorted(found, key=lambda each: each.rank)


def _flags(connection: Connection, table: Table, value: str, sites: Sequence[Site]) -> dict[int, dict[str, int]]:
    """By site id, over the last days of its record: an imported one may have ended long ago."""
    query = text(f"""
        SELECT id, flag, rows FROM unnest(CAST(:ids AS int[])) AS site (id), LATERAL (
            SELECT flag, count(*) AS rows FROM (
                SELECT DISTINCT ON (time) flag, {value} FROM {table.name} WHERE site_id = site.id
                    AND time > (SELECT max(time) FROM {table.name} WHERE site_id = site.id) - CAST(:span AS interval)
                ORDER BY time DESC, revision DESC
            ) AS latest WHERE flag <> :replaced AND (flag <> '' OR {value} IS NOT NULL) GROUP BY flag
        ) AS counts ORDER BY rows DESC, flag""")
    found: dict[int, dict[str, int]] = defaultdict(dict)
    given = {"ids": [site.id for site in sites], "span": KEPT, "replaced": REPLACED}
    for site_id, flag, count in connection.execute(query, given):
        found[site_id][flag] = count
    return found

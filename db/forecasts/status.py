"""How old each forecast and each feed is. It asks Postgres alone, so it holds when Prefect is dead."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, text

from db.inputs.feed_ages import FeedAge, feed_ages, meter_ages
from db.power.portfolios import Portfolio
from db.sites.registry import Site
from forecasting.clock import CYCLE_DELAY, CYCLE_GRACE, due_issue

_NEWEST = "ORDER BY issue_time DESC, revision DESC LIMIT 1"
_FARM = "SELECT settings IS NOT NULL FROM farms WHERE site_id = site.id"
_SITES = text(f"""
    SELECT site.id, site.created_at, waves.issue_time, waves.status,
        power.issue_time AS power_issue, power.status AS power_status,
        ({_FARM} ORDER BY id DESC LIMIT 1) AS has_farm,
        ({_FARM} AND set_at < :cycle_start ORDER BY id DESC LIMIT 1) AS had_farm
    FROM sites AS site
    LEFT JOIN LATERAL (
        SELECT issue_time, status FROM forecasts WHERE published AND site_id = site.id AND variable = 'hs' {_NEWEST}
    ) AS waves ON true
    LEFT JOIN LATERAL (
        SELECT issue_time, status FROM power_forecasts WHERE site_id = site.id {_NEWEST}
    ) AS power ON true
    WHERE site.id = ANY(CAST(:ids AS int[]))""")
_PORTFOLIOS = text(f"""
    SELECT portfolio.id, power.* FROM unnest(CAST(:ids AS int[])) AS portfolio (id)
    LEFT JOIN LATERAL (
        SELECT issue_time, status FROM power_forecasts WHERE portfolio_id = portfolio.id {_NEWEST}
    ) AS power ON true""")


@dataclass(frozen=True)
class ForecastAge:
    """The newest forecast of a `product`, which is `waves` or `power`. `status` is that of its inputs."""

    target: str
    product: str
    issue_time: datetime | None
    status: str | None
    late: bool

    @property
    def degraded(self) -> bool:
        return self.status not in (None, "ok")


@dataclass(frozen=True)
class Ages:
    """`due` is the issue that has to be out by `now`."""

    now: datetime
    due: datetime
    forecasts: list[ForecastAge]
    feeds: list[FeedAge]

    def seconds_since(self, time: datetime | None) -> float | None:
        return None if time is None else (self.now - time).total_seconds()


def read_ages(connection: Connection, sites: Sequence[Site], portfolios: Sequence[Portfolio], now: datetime) -> Ages:
    """A site or farm that is newer than the due cycle is not late, nor is a portfolio before its first forecast."""
    ages = Ages(
        now, due_issue(now - CYCLE_GRACE), [], feed_ages(connection, sites, now) + meter_ages(connection, sites)
    )

    def add(key: str, product: str, issue: datetime | None, status: str | None, owed: bool) -> None:
        ages.forecasts.append(ForecastAge(key, product, issue, status, owed and (issue is None or issue < ages.due)))

    cycle_start = ages.due + CYCLE_DELAY
    given = {"ids": [site.id for site in sites], "cycle_start": cycle_start}
    rows = {row.id: row for row in connection.execute(_SITES, given)}
    for site in sites:
        row = rows[site.id]
        add(site.key, "waves", row.issue_time, row.status, row.issue_time is not None or row.created_at < cycle_start)
        if row.has_farm:
            add(site.key, "power", row.power_issue, row.power_status, bool(row.had_farm))
    keys = {portfolio.id: portfolio.key for portfolio in portfolios}
    for row in connection.execute(_PORTFOLIOS, {"ids": list(keys)}):
        add(keys[row.id], "power", row.issue_time, row.status, row.issue_time is not None)
    return ages

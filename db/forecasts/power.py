"""Issued power forecasts of sites and portfolios: scenario paths and their summary, written once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, func, insert, select, true

from db.forecasts.newest import newest_row
from db.forecasts.waves import backdated
from db.power.portfolios import Portfolio, Target
from db.schema import power_forecasts
from db.sites.registry import Site
from forecasting.clock import LEADS_H
from forecasting.distribution import LEVELS, QUANTILE_COLUMNS
from forecasting.known import Status
from forecasting.products.cited_runs import Run, cite_runs
from forecasting.products.power import risk
from forecasting.products.power.paths import PowerPaths

# By site key: the version of its `farm` and the `revision` of its wave forecast, or None if it had no forecast.
Members = dict[str, dict[str, int] | None]


@dataclass(frozen=True)
class PowerHeader:
    issue_time: pd.Timestamp
    revision: int
    published_at: pd.Timestamp
    model_version: str
    status: Status
    simulated: bool
    capacity_mw: float
    members: Members
    neighbours: str
    guidance: str = field(default="", kw_only=True)

    @property
    def missing(self) -> list[str]:
        """The sites of a portfolio that had no forecast, and are not in its total."""
        return sorted(key for key, member in self.members.items() if member is None)


@dataclass(frozen=True)
class PowerForecast(PowerHeader):
    paths: PowerPaths


@dataclass(frozen=True)
class PowerSummary(PowerHeader):
    """`mw` has `mean` and QUANTILE_COLUMNS, each by lead. The 24 h run from the issue."""

    mw: dict[str, np.ndarray]
    energy_24h_mwh: dict[str, float]
    ramp_chance_24h: float
    shut_down_chance_24h: float

    @property
    def quantiles(self) -> pd.DataFrame:
        """`mw` as a table. It is made on request, as it costs more than the query."""
        valid = self.issue_time + pd.to_timedelta(LEADS_H, unit="h")
        return pd.DataFrame({"lead_h": LEADS_H, "valid_time": valid, **self.mw})


_HEADER = tuple(each.name for each in fields(PowerHeader))
_NEWEST_FIRST = power_forecasts.c.issue_time.desc(), power_forecasts.c.revision.desc()
_STATISTICS = ("mean", *QUANTILE_COLUMNS)


def latest_power(
    connection: Connection,
    target: Target,
    *,
    published_by: datetime | None = None,
    issue_time: datetime | None = None,
    revision: int | None = None,
) -> PowerForecast | None:
    """The newest issue's newest revision, among those that match."""
    matching = {_owner(target): target.id, "published_by": published_by, "issue_time": issue_time, "revision": revision}
    row = newest_row(connection, power_forecasts, (*_HEADER, "paths"), **matching)
    return (
        None if row is None else PowerForecast(**_header(row), paths=PowerPaths.from_bytes(row.paths, row.capacity_mw))
    )


def power_header(connection: Connection, target: Target, issue_time: datetime) -> PowerHeader | None:
    """Of the issue's newest revision."""
    row = newest_row(connection, power_forecasts, _HEADER, **{_owner(target): target.id}, issue_time=issue_time)
    return None if row is None else PowerHeader(**_header(row))


def latest_power_summaries(connection: Connection, targets: Sequence[Target]) -> dict[str, PowerSummary]:
    """By key, for the targets that have a power forecast."""
    table, summaries = power_forecasts.c, {}
    # As PostgreSQL sends arrays, since parsing 1,700 numbers a row from text is slow.
    arrays = [func.array_send(table[name]).label(name) for name in ("mean_mw", "quantiles_mw")]
    columns = *table[_HEADER], *arrays, *table["energy_24h_mwh", "ramp_chance_24h", "shut_down_chance_24h"]
    for kind, owner in ((Site, table.site_id), (Portfolio, table.portfolio_id)):
        if keys := {target.id: target.key for target in targets if isinstance(target, kind)}:
            ids = select(func.unnest(list(keys)).label("id")).subquery()
            newest = select(*columns).where(owner == ids.c.id).order_by(*_NEWEST_FIRST).limit(1).lateral()
            for row in connection.execute(select(ids.c.id, newest).join_from(ids, newest, true())):
                summaries[keys[row.id]] = _summary(row)
    return summaries


def store_power(
    connection: Connection,
    target: Target,
    issue_time: datetime,
    revision: int,
    paths: PowerPaths,
    *,
    model_version: str,
    status: Status,
    members: Members,
    neighbours: Iterable[str] = (),
    published_at: datetime | None = None,
    runs: Iterable[Run] = (),
) -> None:
    """The summary is of the paths as stored, so that it agrees with every export."""
    content = paths.to_bytes()
    paths = PowerPaths.from_bytes(content, paths.capacity_mw)
    sites = [target] if isinstance(target, Site) else target.sites
    row = {
        _owner(target): target.id,
        "issue_time": issue_time,
        "revision": revision,
        "model_version": model_version,
        "status": status.value,
        "simulated": target.simulated,
        "members": members,
        "neighbours": " ".join(sorted(set(neighbours))),
        "guidance": cite_runs(runs),
        "capacity_mw": paths.capacity_mw,
        "ramp_chance_24h": risk.ramp_chance(paths),
        "shut_down_chance_24h": risk.shut_down_chance(paths),
        "mean_mw": paths.mw.mean(axis=0).tolist(),
        "quantiles_mw": np.quantile(np.sort(paths.mw, axis=0), LEVELS, axis=0).T.tolist(),
        "energy_24h_mwh": np.quantile(risk.energy_mwh(paths), LEVELS).tolist(),
        "paths": content,
        **backdated(all(site.simulated for site in sites), published_at),
    }
    connection.execute(insert(power_forecasts), row)


def _owner(target: Target) -> str:
    return "site_id" if isinstance(target, Site) else "portfolio_id"


def _header(row: Row[Any]) -> dict[str, Any]:
    values = {each.name: getattr(row, each.name) for each in fields(PowerHeader)}
    times = {name: pd.Timestamp(values[name]).tz_convert("UTC") for name in ("issue_time", "published_at")}
    return values | times | {"status": Status(row.status)}


def _summary(row: Row[Any]) -> PowerSummary:
    values = np.hstack([_by_lead(row.mean_mw, 1), _by_lead(row.quantiles_mw, len(LEVELS))], dtype=np.float64)
    return PowerSummary(
        **_header(row),
        mw=dict(zip(_STATISTICS, values.T, strict=True)),
        energy_24h_mwh=dict(zip(QUANTILE_COLUMNS, row.energy_24h_mwh, strict=True)),
        ramp_chance_24h=row.ramp_chance_24h,
        shut_down_chance_24h=row.shut_down_chance_24h,
    )


def _by_lead(sent: bytes, width: int) -> np.ndarray:
    """A sent array ends in its elements, each after a word that gives its size."""
    return np.frombuffer(sent, ">f4")[-2 * width * len(LEADS_H) :][1::2].reshape(-1, width)

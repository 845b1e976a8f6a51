"""Issued forecasts: written once, read by pages and exports."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, bindparam, func, insert, select

from db.bulk import binary_time, copy_numbers, read_frame
from db.forecasts.newest import newest_row
from db.schema import forecast_quantiles, forecasts, published_forecasts, sites
from db.sites.registry import Site
from forecasting.clock import LEADS_H, Hours
from forecasting.distribution import QUANTILE_COLUMNS, Distribution, Floats
from forecasting.errors import SwellcastError
from forecasting.known import InputState, Status
from forecasting.products.cited_runs import cite_runs
from forecasting.quantities import UNITS, Variable

_LEADS = (
    select(*forecast_quantiles.c["lead_h", "mean", *QUANTILE_COLUMNS])
    .filter_by(forecast_id=bindparam("id"), issue_time=bindparam("issue_time"))
    .order_by("lead_h")
)


@dataclass(frozen=True)
class NewForecast:
    """One model's forecast of one variable at one site."""

    site: Site
    variable: Variable
    model: str
    model_version: str
    inputs: InputState
    distribution: Distribution
    published: bool = True
    leads: Hours = field(default_factory=lambda: LEADS_H)


@dataclass(frozen=True)
class Forecast:
    """A stored forecast. `quantiles` has `lead_h`, `valid_time`, `mean` and QUANTILE_COLUMNS."""

    id: int
    site_id: int
    issue_time: pd.Timestamp
    revision: int
    variable: Variable
    model: str
    model_version: str
    status: Status
    last_report: pd.Timestamp | None
    guidance_run: pd.Timestamp | None
    known_at: pd.Timestamp
    published_at: pd.Timestamp
    flow_run_id: str | None
    neighbours: str
    quantiles: pd.DataFrame
    guidance: str = ""

    @property
    def distribution(self) -> Distribution:
        return Distribution.from_quantiles(self.quantiles[list(QUANTILE_COLUMNS)].to_numpy())


_HEADER = tuple(each.name for each in fields(Forecast) if each.name != "quantiles")


def latest_forecast(
    connection: Connection,
    site: Site,
    variable: Variable,
    *,
    published_by: datetime | None = None,
    issue_time: datetime | None = None,
    revision: int | None = None,
) -> Forecast | None:
    """The newest issue's newest revision, among the published forecasts that match."""
    found = latest_rows(connection, site, variable, published_by=published_by, issue_time=issue_time, revision=revision)
    if found is None:
        return None
    header, rows = found
    leads = rows[:, 0].astype(np.int64)
    times = {"lead_h": leads, "valid_time": header["issue_time"] + pd.to_timedelta(leads, unit="h")}
    quantiles = pd.DataFrame(times | dict(zip(("mean", *QUANTILE_COLUMNS), rows[:, 1:].T, strict=True)))
    return Forecast(**header, quantiles=quantiles)


def latest_rows(
    connection: Connection, site: Site, variable: Variable, **matching: datetime | int | None
) -> tuple[dict[str, Any], Floats] | None:
    """`latest_forecast` without the cost of a data frame: its header, and rows of lead, mean and quantiles."""
    row = newest_row(
        connection, forecasts, _HEADER, site_id=site.id, variable=variable.value, published=True, **matching
    )
    if row is None:
        return None
    header: dict[str, Any] = {
        name: pd.Timestamp(value).tz_convert("UTC") if isinstance(value, datetime) else value
        for name, value in row._asdict().items()
    }
    rows = connection.execute(_LEADS, {"id": row.id, "issue_time": row.issue_time})
    table = np.array([tuple(each) for each in rows], dtype=np.float64).reshape(-1, 2 + len(QUANTILE_COLUMNS))
    return header | {"variable": variable, "status": Status(row.status)}, table


def read_issue(connection: Connection, site_keys: Sequence[str], issue_time: datetime) -> pd.DataFrame:
    """One issue's rows of the view `published_forecasts`, with each variable's unit."""
    view = published_forecasts
    query = select(view).where(view.c.site.in_(site_keys), view.c.issue_time == issue_time)
    rows = read_frame(connection, query.order_by(*view.c["site", "variable", "lead_h"]))
    rows.insert(2, "unit", rows["variable"].map(UNITS))
    return rows


def last_revisions(connection: Connection, sites: Sequence[Site], issue_time: datetime) -> dict[int, int]:
    """By site id, for those of the sites that have this issue."""
    query = (
        select(forecasts.c.site_id, func.max(forecasts.c.revision))
        .where(forecasts.c.issue_time == issue_time, forecasts.c.site_id.in_([site.id for site in sites]))
        .group_by(forecasts.c.site_id)
    )
    return {row[0]: row[1] for row in connection.execute(query)}


def store_forecasts(
    connection: Connection,
    new: Sequence[NewForecast],
    issue_time: pd.Timestamp,
    known_at: datetime,
    flow_run_id: str | None = None,
    published_at: datetime | None = None,
) -> None:
    """Add each site's next revision of an issue. Call `ensure_partitions` first, and hold the sites' MODELS locks."""
    if not new:
        return
    revisions = last_revisions(connection, [forecast.site for forecast in new], issue_time)
    headers = [
        {
            "site_id": forecast.site.id,
            "issue_time": issue_time,
            "revision": revisions.get(forecast.site.id, 0) + 1,
            "variable": forecast.variable.value,
            "model": forecast.model,
            "published": forecast.published,
            "model_version": forecast.model_version,
            "status": forecast.inputs.status.value,
            "last_report": forecast.inputs.last_report,
            "guidance_run": forecast.inputs.guidance_run,
            "neighbours": " ".join(forecast.inputs.neighbours),
            "guidance": cite_runs(forecast.inputs.sources),
            "known_at": known_at,
            "flow_run_id": flow_run_id,
            **backdated(forecast.site.simulated, published_at),
        }
        for forecast in new
    ]
    ids = connection.scalars(insert(forecasts).returning(forecasts.c.id, sort_by_parameter_order=True), headers).all()
    stacked = Distribution(np.concatenate([forecast.distribution.log_quantiles for forecast in new]))
    columns = {
        "forecast_id": np.repeat(np.array(ids, dtype=np.int64), [len(forecast.leads) for forecast in new]),
        "issue_time": np.full(stacked.shape, binary_time(issue_time)),
        "lead_h": np.concatenate([forecast.leads for forecast in new]).astype(np.int16),
        "mean": stacked.mean().astype(np.float32),
        **dict(zip(QUANTILE_COLUMNS, np.exp(stacked.log_quantiles).astype(np.float32).T, strict=True)),
    }
    copy_numbers(connection, forecast_quantiles, columns)


def backdated(simulated: bool, published_at: datetime | None) -> dict[str, datetime]:
    """The column to set, if any. The database stamps real forecasts: gates and the verification rely on that."""
    if published_at is None:
        return {}
    if not simulated:
        raise SwellcastError("only a simulated forecast can be given its time of publication")
    return {"published_at": published_at}


def revisions_of_run(connection: Connection, flow_run_id: str) -> list[tuple[str, datetime, int]]:
    """The site's key, the issue time and the revision."""
    query = select(sites.c.key, forecasts.c.issue_time, forecasts.c.revision).join_from(forecasts, sites).distinct()
    query = query.where(forecasts.c.published, forecasts.c.flow_run_id == flow_run_id).order_by(sites.c.key)
    return [(key, time, revision) for key, time, revision in connection.execute(query)]

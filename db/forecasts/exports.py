"""The trader's file: one function for the command line, the API and the dashboard."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from db.forecasts.outcomes import read_outcomes
from db.forecasts.power import latest_power
from db.forecasts.waves import latest_rows
from db.power.markets import calendar_for
from db.power.portfolios import Target, find_target
from db.sites.neighbours import as_told
from db.sites.registry import Site
from forecasting.clock import iso
from forecasting.distribution import Distribution
from forecasting.errors import SwellcastError
from forecasting.products.trading import file_formats
from forecasting.products.trading.columns import Columns, Repeated, column_of, to_frame
from forecasting.products.trading.request import ExportRequest, FileFormat
from forecasting.products.trading.spans import NoForecastError, day_spans, horizon_periods, issues_between
from forecasting.products.trading.table import Issue, trader_columns
from forecasting.quantities import Variable
from forecasting.sources.buoys.feeds.catalogue import credits_for

_STAMP = "%Y%m%dT%H%MZ"


class _LazyFrame:
    """A field that may be given as plain columns, which become a data frame only when it is read."""

    def __set__(self, export: "Export", table: pd.DataFrame | Columns) -> None:
        columns = {str(name): column_of(each) if isinstance(each, pd.Series) else each for name, each in table.items()}
        vars(export).update(_columns=columns, _frame=table if isinstance(table, pd.DataFrame) else None)

    def __get__(self, export: "Export", owner: type) -> pd.DataFrame:
        if export is None:
            raise AttributeError("the field has no default")
        if vars(export)["_frame"] is None:
            vars(export)["_frame"] = to_frame(export._columns)
        frame: pd.DataFrame = vars(export)["_frame"]
        return frame


@dataclass(frozen=True)
class Export:
    request: ExportRequest
    table: _LazyFrame = _LazyFrame()
    buoy_credits: Sequence[str] = ()
    _columns: dict[str, Any] = field(init=False, repr=False, compare=False)

    @property
    def issues(self) -> frozenset[tuple[datetime, int]]:
        """The issue time and revision of each forecast in it."""
        revisions = self._columns["revision"]
        times, rows = np.unique(self._columns["issue_time"].utc.astype("datetime64[us]"), return_index=True)
        found = zip(times.tolist(), revisions.rows[rows], strict=True)
        return frozenset((time.replace(tzinfo=UTC), revisions.values[place]) for time, place in found if time)

    @property
    def names_neighbours(self) -> bool:
        return any(self._columns["neighbours"].values)

    def _throughout(self, name: str) -> Any:
        column = self._columns[name]
        return column.values[0] if isinstance(column, Repeated) else column[0]

    @property
    def media_type(self) -> str:
        return file_formats.MEDIA_TYPES[self.request.format]

    @property
    def file_name(self) -> str:
        request, first = self.request, self._throughout
        if request.issues_from:
            span = f"issues-{request.issues_from:{_STAMP}}-{request.issues_to:{_STAMP}}"
        else:
            span = str(request.day) if request.day else f"{max(self.issues)[0]:{_STAMP}}"
        known = "gate" if request.at_gate else f"known-{request.known_at:{_STAMP}}" if request.known_at else ""
        label = "simulated" if first("simulated") else ""
        parts = (label, first("target"), request.variable, first("market"), span, known)
        return file_formats.safe_file_name(parts, request.format)

    def told_to(self, visible: Collection[str] | None) -> "Export":
        """Without the names of the neighbours whose keys are not among `visible`. None is all."""
        if visible is None:
            return self
        named = self._columns["neighbours"]
        told = replace(named, values=[as_told(each, visible) for each in named.values])
        return Export(self.request, self._columns | {"neighbours": told}, self.buoy_credits)

    @cached_property
    def content(self) -> bytes:
        if self.request.format == FileFormat.CSV:
            return file_formats.csv_bytes(self._columns)
        first = self._throughout
        title = f"Forecast of {first('variable')} for {first('target')}"
        notes = file_formats.file_notes(title, first("simulated"), self.buoy_credits)
        if self.request.format == FileFormat.PARQUET:
            return file_formats.parquet_bytes(self.table, notes)
        # Imported here, as it brings xarray.
        from forecasting.products.trading.netcdf import netcdf_bytes

        return netcdf_bytes(self.table, self.request, notes)


def export(connection: Connection, request: ExportRequest, target: Target | None = None) -> Export:
    """Checks no rights: the caller does. Raises NoForecastError where nothing published answers the request."""
    target = target or find_target(connection, request.target)
    if not isinstance(target, Site) and not request.variable.of_farms:
        raise SwellcastError(f"{target.key} is a portfolio, which has power and energy but no {request.variable}")
    calendar = calendar_for(connection, target, request.market, request.day, request.time_zone)
    zone = calendar.zone if calendar else request.time_zone or target.time_zone
    if calendar:
        request = request.model_copy(update={"market": calendar.market})
    known_at = calendar.gate(request.day) if calendar and request.day and request.at_gate else request.known_at
    credits = tuple(credits_for(site.source for site in ([target] if isinstance(target, Site) else target.sites)))

    read = partial(_read_issue, connection, request, target, known_at)
    if request.issues_from and request.issues_to:
        issues = issues_between(request.issues_from, request.issues_to, read)
        past = [(issue, horizon_periods(issue, calendar, zone)) for issue in issues]
        outcomes = read_outcomes(connection, target.key, request.variable, past, known_at)
        columns = trader_columns(request, past, zone, target.simulated, known_at)
        guidance = columns.pop("guidance")
        columns |= {name: column_of(pd.Series(values)) for name, values in outcomes.items()}
        return Export(request, columns | {"guidance": guidance}, credits)
    newest = read(request.issue_time, request.revision)
    if newest is None:
        raise _nothing_published(request, known_at)
    if calendar and request.day:
        spans = day_spans(request.day, calendar.periods(request.day), newest, read)
    else:
        spans = [(newest, horizon_periods(newest, calendar, zone))]
    return Export(request, trader_columns(request, spans, zone, target.simulated, known_at), credits)


def _nothing_published(request: ExportRequest, known_at: datetime | None) -> NoForecastError:
    which = f" issued at {iso(request.issue_time)}" if request.issue_time else ""
    which += f", revision {request.revision}," if request.revision else ""
    when = f"had been published by {iso(known_at)}" if known_at else "has been published"
    hint = "; power and energy need a farm, and a cycle since it was set" if request.variable.of_farms else ""
    if not (hint or which or known_at):
        hint = "; a site gets its first from the next cycle, or from `swellcast cycle`"
    return NoForecastError(f"no {request.variable} forecast for {request.target}{which} {when}{hint}")


def _read_issue(
    connection: Connection,
    request: ExportRequest,
    target: Target,
    known_at: datetime | None,
    issue_time: datetime | None,
    revision: int | None = None,
) -> Issue | None:
    """Every forecast in a file comes through here, so none was published after `known_at`."""
    if isinstance(target, Site) and not request.variable.of_farms:
        variable = Variable(request.variable)
        found = latest_rows(
            connection, target, variable, published_by=known_at, issue_time=issue_time, revision=revision
        )
        if found is None:
            return None
        waves, forecast = found[0], Distribution.from_quantiles(found[1][:, 2:])
        about = (
            waves["issue_time"],
            waves["revision"],
            waves["published_at"],
            waves["model_version"],
            waves["status"].value,
        )
        return Issue(*about, forecast, neighbours=waves["neighbours"], guidance=waves["guidance"])
    power = latest_power(connection, target, published_by=known_at, issue_time=issue_time, revision=revision)
    if power is None:
        return None
    farms = {key: member["farm"] for key, member in power.members.items() if member}
    header = power.issue_time, power.revision, power.published_at, power.model_version, power.status.value
    return Issue(*header, power.paths, farms, " ".join(power.missing), power.neighbours, power.guidance)

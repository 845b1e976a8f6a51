"""Forecasts as files and as JSON."""

import asyncio
import json
from collections.abc import AsyncIterator
from datetime import datetime
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel

from dashboard.api.attribution import Attribution, attribution_header
from dashboard.api.caller import Caller, without_transaction
from dashboard.api.links import export_request
from dashboard.api.queries import ExportQuery, ForecastQuery
from db.access.forecast_identity import refuse_hidden_members
from db.access.users import Role, visible_keys, visible_target
from db.forecasts.exports import export
from db.power.portfolios import Portfolio, Target
from forecasting.attribution import attribution
from forecasting.products.trading.file_formats import MEDIA_TYPES, iso_times
from forecasting.products.trading.request import ExportRequest


class ExportQueue:
    """Requests are served a few at a time, in order. More at once only take the interpreter from each other, and each
    beyond the pool opens a database connection of its own. Ranges of issues take seconds, so they queue apart."""

    def __init__(self) -> None:
        self.single, self.ranges = asyncio.Semaphore(3), asyncio.Semaphore(1)


async def in_turn(request: Request) -> AsyncIterator[None]:
    queue = request.app.state.export_queue
    async with queue.ranges if "issues_from" in request.query_params else queue.single:
        yield


router = APIRouter()


class Forecast(BaseModel):
    target: str
    variable: str
    simulated: bool
    issue_time: datetime
    revision: int
    rows: list[dict[str, Any]]
    attribution: Attribution


@router.get("/forecasts/{target}")
def read_forecast(request: Request, user: Caller, target: str, query: Annotated[ForecastQuery, Query()]) -> Forecast:
    """A site's or portfolio's forecast. Its rows have the columns of the CSV file."""
    with without_transaction(request) as connection:
        found = visible_target(connection, user, target)
        made = export(connection, _wanted(found, query), found)
        refuse_hidden_members(connection, user, found, made.issues)
        made = made.told_to(visible_keys(connection, user))
    issue_time, revision = max(made.issues)
    about = {"target": found.key, "variable": made.request.variable, "simulated": found.simulated}
    about["attribution"] = attribution(found.simulated)
    local = {name: iso_times(made.table[name]) for name in ("start_local", "end_local")}
    rows = records(made.table.assign(**local, delivery_day=made.table["delivery_day"].map(str)))
    return Forecast.model_validate({**about, "issue_time": issue_time, "revision": revision, "rows": rows})


@router.get(
    "/exports/{target}",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
def download_export(request: Request, user: Caller, target: str, query: Annotated[ExportQuery, Query()]) -> Response:
    """The file that `swellcast export`, `bid` or `reserve` writes. Poll it with If-None-Match."""
    if (query.long_cost is not None or query.short_cost is not None) and user.role == Role.OPERATOR:
        raise HTTPException(403, "bids are for traders and admins")
    with without_transaction(request) as connection:
        found = visible_target(connection, user, target)
        files, wanted = request.app.state.files, _wanted(found, query)
        file = files.get(connection, found, wanted)
        if file.names_neighbours and (visible := visible_keys(connection, user)) is not None:
            file = files.get(connection, found, wanted, visible)
        refuse_hidden_members(connection, user, found, file.issues)
    headers = {"ETag": file.etag, "Content-Disposition": f'attachment; filename="{file.name}"'}
    headers |= attribution_header(found.simulated)
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(file.content, media_type=file.media_type, headers=headers)


def _wanted(target: Target, query: ForecastQuery) -> ExportRequest:
    variable = query.variable or ("power" if isinstance(target, Portfolio) else None)
    return export_request(target.key, query.model_dump() | {"variable": variable})


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Times in ISO 8601, and null for what is missing."""
    return json.loads(table.to_json(orient="records", date_format="iso", date_unit="s", double_precision=6))

"""Forecasts as files and as JSON."""

import hashlib
import json
import threading
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import pandas as pd
from cachetools import LRUCache
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel
from sqlalchemy import Connection

from dashboard.api.caller import Caller, database
from dashboard.api.links import export_request
from dashboard.api.queries import ExportQuery, ForecastQuery
from db.exports import Export, export
from db.forecast_identity import Identity, refuse_hidden_members, sole_forecast
from db.portfolios import Portfolio, Target
from db.users import Role, visible_target
from forecasting.products.file_formats import MEDIA_TYPES, iso_times
from forecasting.products.trader_request import ExportRequest

router = APIRouter()
_CACHE_BYTES = 64 * 2**20


class Forecast(BaseModel):
    target: str
    variable: str
    simulated: bool
    issue_time: datetime
    revision: int
    rows: list[dict[str, Any]]


@dataclass(frozen=True)
class File:
    content: bytes
    media_type: str
    name: str
    etag: str
    issues: frozenset[Identity]


class Files:
    """Rendered files, by the request and the forecast that answers it. It knows nothing of who asks."""

    def __init__(self) -> None:
        self._files: LRUCache[Any, File] = LRUCache(_CACHE_BYTES, getsizeof=lambda file: len(file.content))
        self._lock = threading.Lock()

    def get(self, connection: Connection, target: Target, request: ExportRequest) -> File:
        identity = sole_forecast(connection, target, request)
        key = request.model_dump_json(), target.time_zone, target.simulated, identity
        with self._lock:
            file = self._files.get(key)
        if file is None:
            made = export(connection, request)
            etag = f'"{hashlib.sha256(made.content).hexdigest()[:32]}"'
            file = File(made.content, made.media_type, made.file_name, etag, _issues(made))
            # A newer forecast may have come out since its identity was read.
            if file.issues == {identity}:
                with self._lock:
                    self._files[key] = file
        return file


@router.get("/forecasts/{target}")
def read_forecast(request: Request, user: Caller, target: str, query: Annotated[ForecastQuery, Query()]) -> Forecast:
    """A site's or portfolio's forecast. Its rows have the columns of the CSV file."""
    with database(request).connect() as connection:
        found = visible_target(connection, user, target)
        variable = query.variable or ("power" if isinstance(found, Portfolio) else None)
        made = export(connection, export_request(found.key, query.model_dump() | {"variable": variable}))
        refuse_hidden_members(connection, user, found, _issues(made))
    issue_time, revision = max(_issues(made))
    about = {"target": found.key, "variable": made.request.variable, "simulated": found.simulated}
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
    with database(request).connect() as connection:
        found = visible_target(connection, user, target)
        file = request.app.state.files.get(connection, found, export_request(found.key, query.model_dump()))
        refuse_hidden_members(connection, user, found, file.issues)
    headers = {"ETag": file.etag, "Content-Disposition": f'attachment; filename="{file.name}"'}
    if file.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(file.content, media_type=file.media_type, headers=headers)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Times in ISO 8601, and null for what is missing."""
    return json.loads(table.to_json(orient="records", date_format="iso", date_unit="s", double_precision=6))


def _issues(made: Export) -> frozenset[Identity]:
    pairs = made.table[["issue_time", "revision"]].dropna().drop_duplicates().itertuples(index=False)
    return frozenset((time.to_pydatetime(), int(revision)) for time, revision in pairs)

"""A site's calm windows."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from dashboard.api.attribution import Attribution
from dashboard.api.caller import Caller, database
from dashboard.api.queries import Strict
from db.access.users import visible_keys, visible_target
from db.forecasts.calm_windows import read_calm_windows
from db.sites.neighbours import as_told
from forecasting.attribution import attribution
from forecasting.clock import parse_time
from forecasting.products.calm_windows import DEFAULT_HOURS, DEFAULT_LIMIT_M

router = APIRouter()


class CalmQuery(Strict):
    limit_m: float = Field(DEFAULT_LIMIT_M, description="The height that Hs must stay under.")
    hours: int = Field(DEFAULT_HOURS, description="How long the work takes, from 1 to 120.")
    known_at: str | None = Field(None, description="Use nothing published after this time.")


class CalmWindow(BaseModel):
    lead_h: int
    start_utc: datetime
    end_utc: datetime
    p_calm: float


class CalmWindows(BaseModel):
    target: str
    limit_m: float
    hours: int
    simulated: bool
    issue_time: datetime
    revision: int
    status: str
    neighbours: str
    guidance: str
    rows: list[CalmWindow]
    attribution: Attribution


@router.get("/calm-windows/{target}")
def calm_windows(request: Request, user: Caller, target: str, query: Annotated[CalmQuery, Query()]) -> CalmWindows:
    """The chance that a site's Hs stays under a limit for some hours, by start time."""
    by = None if query.known_at is None else parse_time(query.known_at)
    with database(request).connect() as connection:
        site = visible_target(connection, user, target)
        forecast, table = read_calm_windows(connection, site, query.limit_m, query.hours, by)
        neighbours = as_told(forecast.neighbours, visible_keys(connection, user))
    return CalmWindows(
        target=site.key,
        limit_m=query.limit_m,
        hours=query.hours,
        simulated=site.simulated,
        issue_time=forecast.issue_time,
        revision=forecast.revision,
        status=forecast.status,
        neighbours=neighbours,
        guidance=forecast.guidance,
        rows=[CalmWindow.model_validate(row) for row in table.to_dict("records")],
        attribution=attribution(site.simulated),
    )

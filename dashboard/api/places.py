"""Sites and portfolios, their markets, their chances of a threshold, and their alerts."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from dashboard.api.attribution import Attribution, attribution_header
from dashboard.api.caller import Caller, database
from dashboard.api.exports import records
from dashboard.api.queries import AlertQuery, ExceedanceQuery
from db.access.forecast_identity import refuse_hidden_members
from db.access.users import visible_keys, visible_portfolios, visible_sites, visible_target
from db.access.visibility import visible_active_alerts, visible_past_alerts
from db.forecasts.exceedance import check_target, default_threshold, latest_outlook
from db.power import markets
from db.power.portfolios import Target
from db.sites.neighbours import as_told
from forecasting.attribution import attribution
from forecasting.clock import iso, parse_time
from forecasting.errors import SwellcastError
from forecasting.products.exceedance.outlook import THRESHOLD_UNITS
from forecasting.products.trading.spans import NoForecastError

router = APIRouter()


class Site(BaseModel):
    key: str
    name: str
    latitude: float | None
    longitude: float | None
    ndbc_station: str | None
    time_zone: str
    simulated: bool
    source: str | None = None
    station: str | None = None
    market: str | None = None


class Portfolio(BaseModel):
    key: str
    name: str
    sites: list[str]
    simulated: bool
    market: str | None = None


class Market(BaseModel):
    key: str
    name: str
    period_min: int
    time_zone: str | None
    day_start: str
    gate: str | None
    built_in: bool


class Chance(BaseModel):
    lead_h: int
    valid_time: datetime
    threshold: float
    p_exceed: float


class Exceedance(BaseModel):
    target: str
    variable: str
    unit: str
    simulated: bool
    issue_time: datetime
    revision: int
    status: str
    neighbours: str
    rows: list[Chance]
    guidance: str
    attribution: Attribution


@router.get("/sites")
def list_sites(request: Request, user: Caller) -> list[Site]:
    """The sites in service that you may see."""
    with database(request).connect() as connection:
        return [Site.model_validate(site, from_attributes=True) for site in visible_sites(connection, user)]


@router.get("/portfolios")
def list_portfolios(request: Request, user: Caller) -> list[Portfolio]:
    """The portfolios whose every site you may see."""
    with database(request).connect() as connection:
        return [
            Portfolio(
                key=each.key,
                name=each.name,
                sites=[site.key for site in each.sites],
                simulated=each.simulated,
                market=each.market,
            )
            for each in visible_portfolios(connection, user)
        ]


@router.get("/markets")
def list_markets(request: Request) -> list[Market]:
    """One with no `time_zone` follows each site's. The gate, and a start after 12:00, are on the date before."""
    with database(request).connect() as connection:
        return [Market.model_validate(rules.listed()) for rules in markets.list_markets(connection).values()]


@router.get("/exceedance/{target}")
def read_exceedance(
    request: Request, user: Caller, target: str, query: Annotated[ExceedanceQuery, Query()]
) -> Exceedance:
    """The chance of a threshold or more at each lead."""
    if query.curve is not None and query.threshold is not None:
        raise SwellcastError("give either threshold or curve")
    by = None if query.known_at is None else parse_time(query.known_at)
    with database(request).connect() as connection:
        found = visible_target(connection, user, target)
        quantity = check_target(connection, found, query.variable)
        outlook = latest_outlook(connection, found, quantity, published_by=by)
        if outlook is None:
            raise NoForecastError(f"no {quantity} forecast for {found.key} was published by {iso(by) if by else 'now'}")
        refuse_hidden_members(connection, user, found, [(outlook.issue_time, outlook.revision)])
        neighbours = as_told(outlook.neighbours, visible_keys(connection, user))
        if query.curve is not None:
            table = outlook.curve(query.curve)
        elif query.threshold is not None:
            table = outlook.by_lead(query.threshold)
        else:
            table = outlook.by_lead(default_threshold(connection, found, quantity, outlook.issue_time))
    return Exceedance(
        target=found.key,
        variable=quantity,
        unit=THRESHOLD_UNITS[quantity],
        simulated=found.simulated,
        issue_time=outlook.issue_time,
        revision=outlook.revision,
        status=outlook.status,
        neighbours=neighbours,
        rows=[Chance(**row) for row in records(table)],
        guidance=outlook.guidance,
        attribution=attribution(found.simulated),
    )


@router.get("/alerts")
def list_alerts(
    request: Request, response: Response, user: Caller, query: Annotated[AlertQuery, Query()]
) -> list[dict[str, Any]]:
    """Active alerts, the soonest first, or past ones; with the columns of `swellcast alert list`."""
    with database(request).connect() as connection:
        targets: list[Target]
        if query.target is None:
            targets = [*visible_sites(connection, user), *visible_portfolios(connection, user)]
        else:
            targets = [visible_target(connection, user, query.target)]
        response.headers.update(attribution_header(all(target.simulated for target in targets)))
        if query.state == "past":
            return records(visible_past_alerts(connection, user, targets, query.limit))
        return records(visible_active_alerts(connection, user, targets))

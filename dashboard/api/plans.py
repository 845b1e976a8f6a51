"""A farm's planned outages and grid limits, for operators and admins."""

from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request
from pydantic import BaseModel, Field, StrictFloat, StrictInt
from sqlalchemy import Connection

from dashboard.api.caller import Caller, PlanToken, database, operator
from dashboard.api.errors import Error
from dashboard.api.queries import Strict
from db.access import audit
from db.access.users import UnknownTargetError, User
from db.power import plans
from db.sites.registry import Site, find_site
from forecasting.clock import parse_time

router = APIRouter(prefix="/sites/{key}/plans", dependencies=[Depends(operator)])
_CONFLICT: dict[int | str, dict[str, Any]] = {
    409: {"model": Error, "description": "It was done already, or other plans leave too few units"}
}


class PlanQuery(Strict):
    history: bool = Field(False, description="Give the ended and cancelled plans too.")


class NewPlan(Strict):
    start: str = Field(description="UTC, unless it names an offset. It may be in the past.")
    end: str = Field(description="When the plan is over.")
    units_out: StrictInt | Literal["all"] | None = Field(None, description="How many devices are out, or `all`.")
    cap_mw: StrictFloat | None = Field(None, description="In place of units_out: the most that the farm may export.")
    note: str = Field("", description=f"One line of up to {plans.MAX_NOTE_LENGTH} characters.")


class Plan(BaseModel):
    id: int
    site: str
    start: datetime
    end: datetime
    units_out: int | None
    cap_mw: float | None = Field(description="0 where all units are out.")
    note: str
    entered_at: datetime
    entered_by: str
    cancelled_at: datetime | None
    cancelled_by: str | None


class ChangedPlan(Plan):
    next_cycle_at: datetime = Field(description="The change counts from the cycle that starts then, or from a rerun.")


@router.get("")
def list_plans(request: Request, user: Caller, key: str, query: Annotated[PlanQuery, Query()]) -> list[Plan]:
    """Operators and admins: a site's plans that are under way or to come, by start."""
    with database(request).connect() as connection:
        records = plans.list_plans(connection, [_site(connection, user, key)], history=query.history)
    return [Plan(**asdict(record)) for record in records]


@router.post("", status_code=201, responses=_CONFLICT)
def add_plan(request: Request, user: Caller, token: PlanToken, key: str, new: NewPlan) -> ChangedPlan:
    """Operators and admins, with a token that may plan: enter an outage or a grid limit."""
    with database(request).begin() as connection:
        site = _site(connection, user, key)
        plan = plans.stated_plan(parse_time(new.start), parse_time(new.end), new.units_out, new.cap_mw)
        return _audited(
            connection, user, token, "plan.add", plans.add_plan(connection, site, plan, user.name, new.note)
        )


@router.delete("/{plan_id}", responses=_CONFLICT)
def cancel_plan(request: Request, user: Caller, token: PlanToken, key: str, plan_id: int) -> ChangedPlan:
    """Operators and admins, with a token that may plan: withdraw a whole plan. It stays in the history."""
    with database(request).begin() as connection:
        record = plans.cancel_plan(connection, _site(connection, user, key), plan_id, user.name)
        return _audited(connection, user, token, "plan.cancel", record)


def _site(connection: Connection, user: User, key: str) -> Site:
    site = find_site(connection, key)
    if site is None or not user.may_plan(site):
        raise UnknownTargetError(f"there is no site {key!r} among yours")
    return site


def _audited(
    connection: Connection, user: User, token: int | None, action: str, record: plans.PlanRecord
) -> ChangedPlan:
    audit.record(connection, user.name, action, record.site, record.audit_detail | ({"token": token} if token else {}))
    return ChangedPlan(**asdict(record), next_cycle_at=record.next_cycle_at)

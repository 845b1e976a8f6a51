"""Planned outages and grid limits. A plan counts from when it was entered, and a cancellation from when it was made.

Callers check who may change them, and audit the change.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, func, insert, select

from db.locks import Lock, lock
from db.power.farms import get_farm
from db.schema import plan_cancellations, plans
from db.sites.registry import Site, sites_in_service
from forecasting.clock import CYCLE_DELAY, CYCLE_H, due_issue, iso
from forecasting.errors import SwellcastError
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import Farm

MAX_NOTE_LENGTH = 200
_MAX_ID = 2**31 - 1
_JOINED = plans.outerjoin(plan_cancellations)
_TERMS = plans.c["start_time", "end_time", "units_out", "cap_mw"]
_HISTORY = *plans.c["note", "entered_at", "entered_by"], *plan_cancellations.c["cancelled_at", "cancelled_by"]


class UnknownPlanError(SwellcastError):
    """A plan that does not exist, or is another site's."""


class PlanConflictError(SwellcastError):
    """A change that was made already, or a plan that takes out more units than other plans leave."""


@dataclass(frozen=True)
class PlanRecord:
    """Its fields are the columns of the command, the API and the client."""

    id: int
    site: str
    start: datetime
    end: datetime
    units_out: int | None
    cap_mw: float | None
    note: str
    entered_at: datetime
    entered_by: str
    cancelled_at: datetime | None
    cancelled_by: str | None

    @property
    def plan(self) -> Plan:
        return Plan(self.start, self.end, self.units_out, self.cap_mw)

    @property
    def limit(self) -> str:
        if self.units_out:
            return f"{self.units_out} unit{'s' * (self.units_out > 1)} out"
        return f"a cap of {self.cap_mw:g} MW" if self.cap_mw else "all units out"

    @property
    def next_cycle_at(self) -> datetime:
        """When the first regular cycle after its entry, or after its cancellation, starts."""
        return due_issue(self.cancelled_at or self.entered_at) + timedelta(hours=CYCLE_H) + CYCLE_DELAY

    @property
    def audit_detail(self) -> dict[str, Any]:
        return {"plan": self.id, "start": iso(self.start), "end": iso(self.end), "limit": self.limit, "note": self.note}


def stated_plan(start: datetime, end: datetime, units_out: int | Literal["all"] | None, cap_mw: float | None) -> Plan:
    """All units out is a cap of 0, which still holds if the farm grows."""
    if (units_out is None) == (cap_mw is None):
        raise SwellcastError("a plan has either units out (a number, or all) or a cap in MW")
    return Plan(start, end, None, 0.0) if units_out == "all" else Plan(start, end, units_out, cap_mw)


def add_plan(
    connection: Connection, site: Site, plan: Plan, actor: str = "", note: str = "", entered_at: datetime | None = None
) -> PlanRecord:
    """The plan may lie in the past. Only a simulated site's may have been entered in the past."""
    if entered_at is not None and not site.simulated:
        raise SwellcastError(f"{site.key} is not simulated, so its plans count from when they are entered")
    note = note.strip()
    if len(note) > MAX_NOTE_LENGTH or not note.replace("\xa0", " ").isprintable():
        raise SwellcastError(f"a plan's note is one line of up to {MAX_NOTE_LENGTH} characters")
    sites_in_service(connection, [site.key])
    lock(connection, Lock.INPUTS, [site.id])
    others = _records(connection, [site], plan_cancellations.c.plan_id.is_(None), _overlaps(plan.start, plan.end))
    if same := [other for other in others if (other.plan, other.note) == (plan, note)]:
        raise PlanConflictError(f"plan {same[0].id} says this already; to add a second like it, give it another note")
    _check_fits(plan, get_farm(connection, site), others)
    terms = {"start_time": plan.start, "end_time": plan.end, "units_out": plan.units_out, "cap_mw": plan.cap_mw}
    entry = {"note": note, "entered_by": actor, "entered_at": entered_at or func.clock_timestamp()}
    new = insert(plans).values(site_id=site.id, **terms, **entry).returning(plans.c.id)
    return _record(connection, site, connection.execute(new).scalar_one())


def cancel_plan(connection: Connection, site: Site, plan_id: int, actor: str = "") -> PlanRecord:
    """Withdraws the whole plan, its past hours too."""
    lock(connection, Lock.INPUTS, [site.id])
    if cancelled_at := _record(connection, site, plan_id).cancelled_at:
        raise PlanConflictError(f"plan {plan_id} was cancelled already, at {iso(cancelled_at)}")
    connection.execute(insert(plan_cancellations).values(plan_id=plan_id, cancelled_by=actor))
    return _record(connection, site, plan_id)


def list_plans(connection: Connection, sites: Sequence[Site], *, history: bool = False) -> list[PlanRecord]:
    """Those under way or to come, by start. With `history`, the ended and cancelled ones too."""
    standing = plan_cancellations.c.plan_id.is_(None), plans.c.end_time > func.clock_timestamp()
    return _records(connection, sites, *(() if history else standing))


def plans_known_at(
    connection: Connection, sites: Sequence[Site], known_at: datetime | None, since: datetime, until: datetime
) -> dict[int, list[Plan]]:
    """For each site's id: the plans that overlap `since` to `until`, as they stood at `known_at`. None is now."""
    cancelled_at = plan_cancellations.c.cancelled_at
    stood: ColumnElement[bool] = cancelled_at.is_(None)
    if known_at is not None:
        stood = (plans.c.entered_at <= known_at) & (stood | (cancelled_at > known_at))
    by_key: dict[str, list[Plan]] = {site.key: [] for site in sites}
    for record in _records(connection, sites, stood, _overlaps(since, until)):
        by_key[record.site].append(record.plan)
    return {site.id: by_key[site.key] for site in sites}


def _check_fits(plan: Plan, farm: Farm, others: Sequence[PlanRecord]) -> None:
    if plan.cap_mw is not None and plan.cap_mw > round(farm.capacity_mw, 9):
        raise SwellcastError(f"a cap of {plan.cap_mw:g} MW is above the farm's capacity of {farm.capacity_mw:g} MW")
    if plan.units_out is None:
        return
    if plan.units_out > farm.count:
        raise SwellcastError(
            f"the farm has {farm.count} unit{'s' * (farm.count > 1)}, so {plan.units_out} cannot be out"
        )
    for time in sorted({plan.start, *(other.start for other in others if other.start > plan.start)}):
        beside = [other for other in others if other.units_out and other.start <= time < other.end]
        if (out := plan.units_out + sum(other.units_out or 0 for other in beside)) > farm.count:
            raise PlanConflictError(
                f"with plan {', '.join(str(other.id) for other in beside)}, {out} of the farm's {farm.count} units "
                f"would be out at {iso(time)}; units out add up, so give only the further ones, or all"
            )


def _overlaps(since: datetime, until: datetime) -> ColumnElement[bool]:
    return (plans.c.end_time > since) & (plans.c.start_time < until)


def _record(connection: Connection, site: Site, plan_id: int) -> PlanRecord:
    found = _records(connection, [site], plans.c.id == plan_id) if 0 < plan_id <= _MAX_ID else []
    if not found:
        raise UnknownPlanError(f"{site.key} has no plan {plan_id}")
    return found[0]


def _records(connection: Connection, sites: Sequence[Site], *conditions: ColumnElement[bool]) -> list[PlanRecord]:
    keys = {site.id: site.key for site in sites}
    query = select(plans.c.id, plans.c.site_id, *_TERMS, *_HISTORY).select_from(_JOINED)
    query = query.where(plans.c.site_id.in_(keys), *conditions).order_by(plans.c.start_time, plans.c.id)
    return [PlanRecord(plan_id, keys[site_id], *rest) for plan_id, site_id, *rest in connection.execute(query)]

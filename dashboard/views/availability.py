"""A farm's planned outages and grid limits: the list, and the forms that enter and cancel them."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

import streamlit as st
from sqlalchemy import Connection

from dashboard.forms.changes import change, confirmed, done, refusals, show_outcome
from dashboard.shell.controls import choose, choose_target, one_page
from dashboard.shell.markup import Html, badge, show_table, wrapped
from dashboard.shell.page import Page
from dashboard.shell.text import format_time
from db.power.farms import farm_versions, read_farm
from db.power.plans import MAX_NOTE_LENGTH, PlanRecord, add_plan, cancel_plan, list_plans, stated_plan
from db.sites.registry import Site
from forecasting.errors import SwellcastError
from forecasting.products.power.farm import Farm

_VIEWS = {"current": "Under way and to come", "history": "All"}
_SOME, _ALL, _CAP = "Some units out", "All units out", "Grid limit"
_ROWS = 25


def show(page: Page) -> None:
    show_outcome()
    with page.engine.connect() as connection:
        versions = farm_versions(connection, page.sites)
    if not versions:
        st.info("None of your sites has a farm. An admin can add one under Sites and farms.")
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        site = choose_target([site for site in page.sites if site.id in versions], "Farm", width=340)
        history = choose("Plans", "plans", _VIEWS, format_func=_VIEWS.__getitem__, kind="buttons") == "history"
    with page.engine.connect() as connection:
        farm, records = read_farm(connection, versions[site.id]), list_plans(connection, [site], history=history)
    shown = one_page("page", records[::-1] if history else records, _ROWS)
    _show_plans(page, shown)
    _cancel(page, site, [record for record in shown if record.cancelled_at is None])
    st.subheader("Enter a plan", anchor=False)
    _enter(page, site, farm)


def _show_plans(page: Page, records: Sequence[PlanRecord]) -> None:
    if not records:
        st.caption("There are no plans.")
        return
    rows = [
        [
            *(each.id, _state(each, page.now), _dated(each.start, page.zone), _dated(each.end, page.zone)),
            *(each.limit, wrapped(each.note), wrapped(_history(each, page.zone))),
        ]
        for each in records
    ]
    show_table(["Plan", "State", "From", "To", "Limit", "Note", "Entered"], rows, short=True)


def _enter(page: Page, site: Site, farm: Farm) -> None:
    kind = st.radio("Kind", [_SOME, _ALL, _CAP] if farm.count > 1 else [_ALL, _CAP], horizontal=True)
    with st.form(f"plan {site.id}"), refusals():
        units: int | Literal["all"] | None = "all" if kind == _ALL else None
        cap = None
        with st.container(horizontal=True):
            start, end = (st.datetime_input(f"{name} ({page.zone})", None, width=260) for name in ("From", "To"))
            if kind == _SOME:
                units = st.number_input(f"Units out, of {farm.count}", 1, width=170)
            elif kind == _CAP:
                cap = st.number_input(f"Cap (MW), of {farm.capacity_mw:g}", 0.0, value=None, format="%g", width=170)
        note = st.text_input("Note (optional)", max_chars=MAX_NOTE_LENGTH)
        st.caption("Enter past outages too, so that a metered farm's power curve does not learn from them.")
        if st.form_submit_button("Enter plan", type="primary"):
            if start is None or end is None or (kind == _CAP and cap is None):
                raise SwellcastError("fill in every field but the note")
            plan = stated_plan(_in_utc(start, page.zone), _in_utc(end, page.zone), units, cap)
            _save(page, site, "plan.add", lambda connection: add_plan(connection, site, plan, page.user.name, note))


def _cancel(page: Page, site: Site, records: Sequence[PlanRecord]) -> None:
    names = {each.id: f"{each.id}: {each.limit} from {_dated(each.start, page.zone)}" for each in records}
    if not names:
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox("Plan to cancel", names, None, format_func=names.__getitem__, width=420)
        consequence = "The whole plan is withdrawn, its past hours too. Issued forecasts stay as they are."
        sure = chosen is not None and confirmed("Cancel the plan", consequence, f"cancel plan {chosen}")
    if sure and chosen is not None:
        with refusals():
            _save(page, site, "plan.cancel", lambda connection: cancel_plan(connection, site, chosen, page.user.name))


def _save(page: Page, site: Site, action: str, make: Callable[[Connection], PlanRecord]) -> None:
    detail: dict[str, Any] = {}
    with change(page, action, site.key, detail, also=lambda user: user.may_plan(site)) as connection:
        record = make(connection)
        detail |= record.audit_detail
    done(
        f"Plan {record.id} is {'cancelled' if record.cancelled_at else 'entered'}. That counts from the next cycle, "
        f"on {format_time(record.next_cycle_at, page.zone)}, or sooner if an admin reruns the forecast."
    )


def _in_utc(local: datetime, zone: str) -> datetime:
    first, second = (local.replace(tzinfo=ZoneInfo(zone), fold=fold).astimezone(UTC) for fold in (0, 1))
    if first != second:
        fault = "comes twice" if first < second else "does not exist"
        raise SwellcastError(
            f"{local:%d %b %H:%M} {fault} in {zone}, as the clocks change; choose UTC above to enter it"
        )
    return first


def _state(record: PlanRecord, now: datetime) -> Html:
    if record.cancelled_at or record.end <= now:
        return badge("Cancelled" if record.cancelled_at else "Ended", "quiet")
    return badge("Under way", "warn") if record.start <= now else badge("To come", "good")


def _history(record: PlanRecord, zone: str) -> str:
    text = f"{_dated(record.entered_at, zone)} by {record.entered_by}"
    if record.cancelled_at:
        text += f"; cancelled {_dated(record.cancelled_at, zone)} by {record.cancelled_by}"
    return text


def _dated(time: datetime, zone: str) -> str:
    return f"{time.astimezone(ZoneInfo(zone)):%a %d %b %Y %H:%M %Z}"

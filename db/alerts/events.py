"""Alerts: one row for each event. An opening or closing and its webhook message commit together."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Select, any_, exists, func, insert, or_, select, update

from db.alerts.rules import KIND_TERMS, RULE_TERMS, RULES_WITH_TARGETS, Rule, Targets, hold_rule, of_targets
from db.alerts.webhook import queue_message
from db.bulk import read_frame
from db.schema import alert_rules, alerts, portfolios, sites
from forecasting.clock import iso, to_hour, to_time
from forecasting.errors import SwellcastError
from forecasting.products.alerts import SAME_EVENT_H, Ending, Event, message_type
from forecasting.products.exceedance.outlook import THRESHOLD_UNITS

_OPEN = alerts.c.closed_at.is_(None)
_MAX_ID = 2**31 - 1


def active_alerts(connection: Connection, targets: Targets | None = None) -> pd.DataFrame:
    """The open alerts of these targets, or of all; the soonest first."""
    return _frame(connection, _listing(targets).where(_OPEN).order_by(alerts.c.starts_at, alerts.c.id))


def past_alerts(connection: Connection, targets: Targets | None = None, limit: int = 100) -> pd.DataFrame:
    """The closed ones, the last closed first."""
    query = _listing(targets).where(~_OPEN).order_by(alerts.c.closed_at.desc(), alerts.c.id.desc())
    return _frame(connection, query.limit(limit))


def recent_events(connection: Connection, rule: Rule, now: datetime) -> list[Event]:
    """The open ones, and the closed ones that a new forecast could bring back; oldest first."""
    recent = or_(_OPEN, alerts.c.ends_at >= now - timedelta(hours=SAME_EVENT_H))
    rows = connection.execute(select(alerts).where(alerts.c.rule_id == rule.id, recent).order_by(alerts.c.id))
    return [
        Event(
            id=row.id,
            start=to_hour(row.starts_at),
            end=to_hour(row.ends_at),
            peak=to_hour(row.peak_at),
            chance=row.chance,
            seen=to_hour(row.issue_time),
            ending=row.ending and Ending(row.ending),
        )
        for row in rows
    ]


def store_event(
    connection: Connection, rule: Rule, before: Event | None, event: Event, now: datetime, status: str | None = None
) -> str | None:
    """Gives `opened`, `reopened` or `closed`, if the alert did more than change. Hold the rule first."""
    hours = {"starts_at": event.start, "ends_at": event.end, "peak_at": event.peak, "issue_time": event.seen}
    values: dict[str, Any] = {name: to_time(hour) for name, hour in hours.items()}
    values |= {"chance": event.chance, "ending": event.ending, "closed_at": now if event.ending else None}
    if not event.ending:
        values["status"] = status
    if before is None:
        new = insert(alerts).values(rule_id=rule.id, opened_at=now, **values)
        alert_id, change = connection.scalar(new.returning(alerts.c.id)), "opened"
    else:
        connection.execute(update(alerts).filter_by(id=event.id).values(values))
        if before.ending == event.ending:
            return None
        alert_id, change = event.id, "closed" if event.ending else "reopened"
    row = connection.execute(_listing(None).where(alerts.c.id == alert_id)).mappings().one()
    data = {name: iso(value) if isinstance(value, datetime) else value for name, value in row.items()}
    queue_message(
        connection,
        message_type(rule.kind, change),
        f"alert/{alert_id}",
        data | {"unit": THRESHOLD_UNITS[row["variable"]]},
        now,
    )
    return change


def remove_rule(connection: Connection, rule_id: int, now: datetime) -> Rule:
    """Its open alerts close, and all of them stay on record."""
    rule = hold_rule(connection, rule_id) if 0 < rule_id <= _MAX_ID else None
    if rule is None:
        raise SwellcastError(f"there is no rule {rule_id}; `swellcast alert rules` shows them")
    for event in recent_events(connection, rule, now):
        if not event.ending:
            store_event(connection, rule, event, replace(event, ending=Ending.RULE_REMOVED), now)
    connection.execute(update(alert_rules).filter_by(id=rule.id).values(removed_at=now))
    return rule


def _listing(targets: Targets | None) -> Select[Any]:
    event = alerts.c["starts_at", "ends_at", "peak_at", "chance", "issue_time", "status"]
    life = alerts.c["opened_at", "closed_at", "ending"]
    member = sites.alias("member")
    holds_simulated = exists().where(member.c.id == any_(portfolios.c.site_ids), member.c.simulated)
    simulated = func.coalesce(sites.c.simulated, holds_simulated).label("simulated")
    query = select(alerts.c.id, alerts.c.rule_id, *RULE_TERMS, *event, *life, simulated, *KIND_TERMS)
    query = query.select_from(RULES_WITH_TARGETS.join(alerts))
    return query if targets is None else query.where(of_targets(targets))


def _frame(connection: Connection, query: Select[Any]) -> pd.DataFrame:
    frame = read_frame(connection, query)
    frame.insert(5, "unit", frame["variable"].map(THRESHOLD_UNITS))
    return frame.astype({"ramp_h": "Int64"})

"""The last step of a cycle: hold the rules against the newest forecasts, then tell the webhook."""

import logging
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import zip_longest

import pandas as pd
from sqlalchemy import Connection, Engine

from db.alerts.events import recent_events, store_event
from db.alerts.rules import Rule, add_rule, hold_rule, list_rules, mark_checked
from db.forecasts.exceedance import latest_outlook, refresh_thresholds
from db.forecasts.power import power_header
from db.lost_connection import try_transaction
from db.power.portfolios import Portfolio, find_target
from db.sites.registry import Site, list_sites
from flows.alerts.delivery import deliver
from flows.settings import FlowSettings
from forecasting.clock import CYCLE_H, Clock, due_issue, to_hour, utc_now
from forecasting.products.alert_conditions import Kind
from forecasting.products.alerts import QUIET_H, Ending, follow_events
from forecasting.products.exceedance.outlook import Outlook
from forecasting.webhook import TIMEOUT_S

log = logging.getLogger(__name__)


def raise_alerts(engine: Engine, settings: FlowSettings, issue_time: pd.Timestamp, clock: Clock = utc_now) -> None:
    """Call it once the forecasts are stored. A cycle for a past time raises and sends nothing."""
    if _is_current(issue_time, clock()):
        check_rules(engine, clock)
        deliver(engine, clock, timeout_s=min(settings.feed_timeout_s, TIMEOUT_S))
    with engine.begin() as connection:
        refresh_thresholds(connection, list_sites(connection), issue_time)


def check_rules(engine: Engine, clock: Clock = utc_now) -> None:
    """Each rule in a transaction of its own, so that one's fault stops no other."""
    with engine.connect() as connection:
        rule_ids = [rule.id for rule in list_rules(connection)]
    for rule_id in rule_ids:
        try_transaction(engine, f"checking alert rule {rule_id}", partial(_hold_and_check, rule_id, clock))


def add_demo_rule(connection: Connection, site: Site) -> Rule:
    """The simulated storm sets it off."""
    return add_rule(connection, site, "hs", threshold=4.0, probability=0.3, horizon_h=72, actor="demo")


def _is_current(issue_time: pd.Timestamp, now: pd.Timestamp) -> bool:
    """A cycle may end after the next one fell due."""
    return issue_time >= due_issue(now) - timedelta(hours=CYCLE_H)


def _outlook(connection: Connection, rule: Rule) -> Outlook | None:
    target = find_target(connection, rule.target)
    outlook = latest_outlook(connection, target, rule.variable)
    if outlook and rule.kind == Kind.BELOW and isinstance(target, Portfolio):
        # A total that lacks a site is low for no reason at sea.
        header = power_header(connection, target, outlook.issue_time)
        return None if header and header.missing else outlook
    return outlook


def _hold_and_check(rule_id: int, clock: Clock, connection: Connection) -> None:
    if rule := hold_rule(connection, rule_id):
        _check(connection, rule, clock())


def _check(connection: Connection, rule: Rule, now: pd.Timestamp) -> None:
    outlook = _outlook(connection, rule)
    before, status = recent_events(connection, rule, now), None
    if outlook is None or not _is_current(outlook.issue_time, now):
        # With no fresh forecast, only the passing of its time ends an alert.
        over = to_hour(now) - QUIET_H
        after = [replace(each, ending=each.ending or Ending.PASSED) if each.end <= over else each for each in before]
    elif rule.has_seen(outlook):
        return
    else:
        issue, status = to_hour(outlook.issue_time), outlook.status
        leads, chances = rule.condition.chances(outlook)
        ahead = issue + leads > to_hour(now)
        after = follow_events(before, issue, leads[ahead], chances[ahead], rule.probability, rule.horizon_h)
        mark_checked(connection, rule, outlook)
    for event, was in zip_longest(after, before):
        if event != was and (change := store_event(connection, rule, was, event, now, status)):
            log.info("Alert %s at %s: %s", change, rule.target, rule.condition)

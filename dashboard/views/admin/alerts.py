"""What are we warned of, and do the warnings get out?"""

from typing import Any

import pandas as pd
import streamlit as st

from dashboard.forms.changes import change, confirmed, done, refusals, show_outcome
from dashboard.operators.tables import say_no_sites
from dashboard.shell.controls import choose, open_tab, target_label
from dashboard.shell.markup import badge, show_table
from dashboard.shell.page import Page
from dashboard.shell.text import format_time, plain
from db.alerts import webhook
from db.alerts.events import active_alerts, remove_rule
from db.alerts.rules import Rule, add_rule, list_rules
from db.power.portfolios import Target
from forecasting.clock import HORIZON_H
from forecasting.products.alert_conditions import DIRECTIONS, MAX_RAMP_H, Kind
from forecasting.products.exceedance.outlook import THRESHOLD_UNITS
from forecasting.products.power.risk import RAMP_H
from forecasting.products.trading.request import Quantity
from forecasting.webhook import post_test

_KINDS = {Kind.ABOVE: "Above", Kind.BELOW: "Below", Kind.RAMP: "Ramp", Kind.SHUT_DOWN: "Shut-down"}


def show(page: Page) -> None:
    show_outcome()
    word, tab = open_tab("tab", {"rules": "Rules", "webhook": "Webhook"})
    with tab:
        if word == "webhook":
            _webhook(page)
            return
        _rules(page)
        if page.sites:
            _add(page)
        else:
            say_no_sites(page)


def _terms(rule: Rule) -> str:
    return f"{rule.condition}, {rule.probability * 100:g} % chance within {rule.horizon_h} h"


def _rules(page: Page) -> None:
    with page.engine.connect() as connection:
        rules, raised = list_rules(connection), set(active_alerts(connection)["rule_id"])
    if not rules:
        st.caption("There are no rules, so no alert is raised.")
        return
    states = {True: badge("Alert open", "bad"), False: badge("Quiet", "quiet")}
    rows = [(rule.target, _terms(rule), states[rule.id in raised], rule.created_by) for rule in rules]
    show_table(["Site or portfolio", "Warns at", "State", "Added by"], rows)
    names = {rule.id: f"{rule.target}: {_terms(rule)}" for rule in rules}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox("Rule to remove", names, None, format_func=names.__getitem__, width=440)
        removing = st.button("Remove rule", disabled=chosen is None)
    if removing and chosen:
        with refusals():
            with change(page, "alert.remove", names[chosen], {"rule": chosen}) as connection:
                remove_rule(connection, chosen, page.now)
            done("The rule is removed, and its alerts are closed.")


def _add(page: Page) -> None:
    every: list[Target] = [*page.sites, *page.portfolios]
    targets = {target.key: target for target in every}
    # Outside the form, whose fields depend on it.
    kind = choose("Warn of", "kind", _KINDS, format_func=_KINDS.__getitem__, kind="buttons")
    with st.form("rule"), refusals():
        with st.container(horizontal=True):
            key = st.selectbox("Site or portfolio", targets, format_func=lambda k: target_label(targets[k]), width=340)
            terms = _condition(kind)
            terms["probability"] = st.number_input("Chance (%)", 1, 100, 30, width=150) / 100
            terms["horizon_h"] = st.number_input("Within (h)", 1, HORIZON_H, 48, width=150)
        if st.form_submit_button("Add rule", type="primary"):
            with change(page, "alert.add", key, terms) as connection:
                add_rule(connection, targets[key], actor=page.user.name, **terms)
            done("The rule is checked from the next cycle on.")


def _condition(kind: Kind) -> dict[str, Any]:
    terms: dict[str, Any] = {"kind": kind.value, "variable": Quantity.POWER.value, "threshold": None}
    if kind == Kind.RAMP:
        terms["direction"] = st.selectbox("Power", DIRECTIONS, format_func=DIRECTIONS.__getitem__, width=150)
        terms["threshold"] = st.number_input("By at least (MW)", 0.0, value=1.0, step=0.5, width=150)
        terms["ramp_h"] = st.number_input("In at most (h)", 1, MAX_RAMP_H, RAMP_H, width=150)
    elif kind != Kind.SHUT_DOWN:
        variables = {name.value: f"{name} ({unit})" for name, unit in THRESHOLD_UNITS.items()}
        first = list(variables).index(Quantity.HS)
        terms["variable"] = st.selectbox("Variable", variables, first, format_func=variables.__getitem__, width=150)
        label, usual = ("Below", 1.0) if kind == Kind.BELOW else ("At or above", 4.0)
        terms["threshold"] = st.number_input(label, 0.0, value=usual, step=0.5, width=150)
    return terms


def _webhook(page: Page) -> None:
    with page.engine.connect() as connection:
        setting, messages = webhook.webhook_setting(connection), webhook.list_messages(connection, 20)
    if setting:
        when = format_time(setting.set_at, page.zone)
        st.caption(f"Set by {plain(setting.set_by)} on {when}. Its address is a secret, and is never shown.")
    else:
        st.caption("No webhook is set. With one, each alert of every site is posted to it as it opens and closes.")
    with st.form("webhook", clear_on_submit=True), refusals():
        url = st.text_input("Webhook address", type="password", autocomplete="off", placeholder="https://")
        if st.form_submit_button("Set webhook", type="primary"):
            with change(page, "alert.webhook.set", "webhook") as connection:
                webhook.set_webhook(connection, url, page.user.name)
            done("The webhook is set.")
    if setting:
        _test_or_clear(page)
    rows = []
    for row in messages.to_dict("records"):
        state = badge("Waiting", "warn") if pd.notna(row["next_attempt_at"]) else badge("Given up", "bad")
        state = badge("Delivered", "good") if pd.notna(row["delivered_at"]) else state
        error = "" if pd.isna(row["error"]) else row["error"]
        rows.append((format_time(row["queued_at"], page.zone), row["type"], state, row["attempts"], error))
    if rows:
        show_table(["Queued", "Message", "State", "Attempts", "Last error"], rows)


def _test_or_clear(page: Page) -> None:
    with st.container(horizontal=True):
        testing = st.button("Send a test message")
        clearing = confirmed("Clear the webhook", "Messages that still wait are dropped.", "clear webhook")
    with refusals():
        if testing:
            # Recorded first: a message that gets no answer may still have arrived.
            with change(page, "alert.webhook.test", "webhook") as connection:
                url = webhook.webhook_url(connection)
            post_test(url)
            st.success("The webhook took the message.")
        if clearing:
            with change(page, "alert.webhook.clear", "webhook") as connection:
                webhook.clear_webhook(connection)
            done("The webhook is cleared.")

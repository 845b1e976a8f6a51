"""Which network serves the fleet or a site, and why? Promotes or rolls back."""

from datetime import UTC, datetime
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.forms.changes import change, done, refusals, show_outcome
from dashboard.operators.tables import say_no_sites
from dashboard.shell.controls import choose, choose_target
from dashboard.shell.markup import Html, badge, show_table, wrapped
from dashboard.shell.page import Page
from dashboard.shell.text import format_age, format_time, plain
from db.models.faults import failing_champions, with_faults
from db.models.networks import AnySlot, FleetSlot, Slot, fleet_of
from db.models.promotions import ALL_VARIABLES, Decision, list_networks, list_promotions, promote, roll_back
from forecasting.errors import SwellcastError
from forecasting.quantities import LABELS, Variable

_ROWS, _MOST_FAULTS = 20, 5
_SCORES = ("challenger_crps", "champion_crps", "p_value")
_SERVES = {ALL_VARIABLES: "Fleet: all variables", **{each.value: f"Own: {LABELS[each]}" for each in Variable}}


def show(page: Page) -> None:
    show_outcome()
    if not page.sites:
        say_no_sites(page)
        return
    _show_faults(page)
    with st.container(horizontal=True), page.engine.connect() as connection:
        site = choose_target(page.sites, width=340)
        networks = list_networks(connection, [site], fleet=True)
        if not networks.empty:
            networks, history = with_faults(connection, networks), list_promotions(connection, [site], fleet=True)
            trained = [each for each in _SERVES if each in set(networks["variable"])]
            variable = choose("Trained for", "variable", trained, format_func=_SERVES.__getitem__, width=260)
            kinds = networks.loc[networks["variable"] == variable, "kind"].unique()
            kind = choose("Network", "kind", kinds, width=180)
    if networks.empty:
        st.info("No network has been trained for this site. That happens each night, or from the Runs page.")
        return
    slot: AnySlot
    if variable == ALL_VARIABLES:
        slot = FleetSlot(fleet_of(site), kind)
        st.caption("All sites share this network, so a decision here is for them all.")
    else:
        slot = Slot(site, Variable(variable), kind)
        st.caption("While the site has a champion of its own, that serves in place of the fleet's.")
    networks, history = (
        table[(table["variable"] == variable) & (table["kind"] == kind)] for table in (networks, history)
    )
    rows = [
        [f"Version {row['version']}", _standing(row), format_time(row["trained_at"], page.zone)]
        + ["none" if pd.isna(row[name]) else f"{row[name]:.3f}" for name in _SCORES]
        + ["not recorded" if pd.isna(row["device"]) else row["device"]]
        for place, row in enumerate(networks.to_dict("records"))
        if place < _ROWS or row["champion"]
    ]
    show_table(["Network", "Standing", "Trained", "Its CRPS", "Champion's CRPS then", "p-value", "Device"], rows)
    st.caption(
        "CRPS is on held-out days, as a share of that of RLS: below 1 is better. "
        "The p-value is the chance of so large a gain if there were none."
    )
    _decide(page, slot, networks)
    if len(history):
        st.subheader("Decisions", anchor=False)
        decisions = [
            (
                *(format_time(row["decided_at"], page.zone), row["action"]),
                *("none" if pd.isna(row["version"]) else row["version"], row["actor"], wrapped(row["reason"])),
            )
            for row in history.head(_ROWS).to_dict("records")
        ]
        show_table(["When", "Decision", "Champion after", "By", "Reason"], decisions)


def _show_faults(page: Page) -> None:
    """Those of every site, whichever is chosen below."""
    with page.engine.connect() as connection:
        failing = failing_champions(connection, page.sites)
    with st.container():
        for row in failing.head(_MOST_FAULTS).to_dict("records"):
            name = plain(f"Version {row['version']} of {row['site']} {row['variable']} {row['kind']}")
            seen = f"Last seen {format_age(row['fault_at'], page.now)}. Forecasts go out without it."
            st.error(f"**{name} is the champion, but cannot serve.** {plain(row['fault'])} {seen}")
        if len(failing) > _MOST_FAULTS:
            st.error(f"So it is with {len(failing) - _MOST_FAULTS} more. `swellcast model list` names them all.")


def _standing(row: dict[Any, Any]) -> Html:
    if pd.notna(row["fault"]):
        return badge("Champion, cannot serve", "bad")
    if row["champion"]:
        return badge("Champion", "good")
    return badge("Won its challenge" if row["won"] else "Lost its challenge", "quiet")


def _decide(page: Page, slot: AnySlot, networks: pd.DataFrame) -> None:
    versions = networks.loc[networks["has_weights"] & ~networks["champion"], "version"].tolist()
    with st.form(f"decide {slot}"), refusals():
        reason = " ".join(st.text_input("Reason", max_chars=200, placeholder="Kept with the decision").split())
        with st.container(horizontal=True, vertical_alignment="bottom"):
            version = st.selectbox("Version", versions, width=160, placeholder="No other")
            promoting = st.form_submit_button("Promote", disabled=not versions)
            rolling_back = st.form_submit_button("Roll back the champion", disabled=not networks["champion"].any())
        if not (promoting or rolling_back):
            return
        if not (reason and reason.isprintable()):
            raise SwellcastError("give a reason, in one line")
        decision = Decision(page.user.name, reason, datetime.now(UTC))
        detail = {"reason": reason, "version": version}
        with change(page, "model.promote" if promoting else "model.rollback", str(slot), detail) as connection:
            if promoting:
                promote(connection, slot, version, decision)
            else:
                version = detail["version"] = roll_back(connection, slot, decision)
        done(f"From the next cycle on, {f'version {version}' if version else 'no version'} of {slot} serves.")

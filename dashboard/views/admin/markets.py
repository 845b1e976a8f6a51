"""Which markets are there, and who trades in which?"""

import streamlit as st

from dashboard.forms.changes import change, confirmed, done, refusals, show_outcome
from dashboard.shell.controls import target_label
from dashboard.shell.markup import show_table
from dashboard.shell.page import Page
from db.power.farms import farm_versions
from db.power.markets import list_markets, remember_market, remove_market, set_market
from db.power.portfolios import Portfolio, Target
from forecasting.errors import SwellcastError
from forecasting.products.trading.markets import (
    BUILT_IN,
    NONE,
    PERIODS_MIN,
    MarketRules,
    known_zones,
    market_key,
    parse_clock,
)

_LOCAL = "Each site's own"


def show(page: Page) -> None:
    show_outcome()
    with page.engine.connect() as connection:
        markets = list_markets(connection)
        farms = farm_versions(connection, page.sites)
    targets: list[Target] = [*(site for site in page.sites if site.id in farms), *page.portfolios]
    rows = [
        (key, rules.name, rules.summary, ", ".join(each.key for each in targets if each.market == key))
        for key, rules in markets.items()
    ]
    show_table(["Key", "Name", "Rules", "Farms and portfolios"], rows)
    defining, assigning = st.tabs(["Define a market", "The market of a farm or portfolio"])
    with defining:
        _define(page, markets)
    with assigning:
        _assign(page, markets, targets)


def _define(page: Page, markets: dict[str, MarketRules]) -> None:
    defined = [key for key in markets if key not in BUILT_IN]
    chosen = markets.get(st.selectbox("Market to change", defined, None, placeholder="A new one", width=340) or "")
    zones = [_LOCAL, *sorted(known_zones())]
    with st.form(f"market {chosen.key if chosen else NONE}"), refusals():
        with st.container(horizontal=True):
            key = chosen.key if chosen else st.text_input("Key", width=160).strip()
            name = st.text_input("Name", chosen.name if chosen else "", width=340).strip()
        with st.container(horizontal=True):
            period = st.selectbox(
                "Period (minutes)", PERIODS_MIN, PERIODS_MIN.index(chosen.period_min if chosen else 60), width=160
            )
            zone = st.selectbox("Zone", zones, zones.index((chosen and chosen.zone) or _LOCAL), width=240)
            start = st.text_input("Day starts at", f"{chosen.day_start:%H:%M}" if chosen else "00:00", width=130)
            gate = st.text_input("Gate", f"{chosen.gate:%H:%M}" if chosen and chosen.gate else "", width=130).strip()
        st.caption("The gate, if any, and a start after 12:00 are on the date before the delivery day.")
        if st.form_submit_button("Save market", type="primary"):
            key = market_key(key)
            if chosen is None and key in defined:
                raise SwellcastError(f"there is already a market {key}; choose it above to change it")
            clocks = parse_clock(start, "the day's start"), parse_clock(gate, "the gate") if gate else None
            rules = MarketRules(key, name or key, period, None if zone == _LOCAL else zone, *clocks)
            with change(page, "market.set", key, rules.listed()) as connection:
                set_market(connection, rules)
            done(f"Market {key} has {rules.summary}.")
    if chosen and confirmed("Remove the market", "Requests that name it will be refused.", f"remove {chosen.key}"):
        with refusals():
            with change(page, "market.remove", chosen.key) as connection:
                remove_market(connection, chosen.key)
            done(f"Market {chosen.key} is removed.")


def _assign(page: Page, markets: dict[str, MarketRules], targets: list[Target]) -> None:
    if not targets:
        st.info("There is no farm yet. Add one on the Sites and farms page.")
        return
    by_key = {target.key: target for target in targets}
    target = by_key[st.selectbox("Farm or portfolio", by_key, format_func=lambda key: target_label(by_key[key]))]
    held = target.own_market if isinstance(target, Portfolio) else target.market
    keys = [NONE, *map(str, markets)]
    with st.form(f"market of {target.key}"), refusals():
        key = st.selectbox("Its market", keys, keys.index(held or NONE), width=340)
        st.caption("A portfolio with none has the market that all its farms share.")
        if st.form_submit_button("Save its market", type="primary"):
            action = "portfolio.set" if isinstance(target, Portfolio) else "farm.set"
            with change(page, action, target.key, {"market": key}) as connection:
                remember_market(connection, target, key)
            done(f"The market of {target.key} is saved.")

"""What should I bid for this delivery day, how do I get these numbers into my own system, and how did I do?"""

from datetime import timedelta
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.api.links import export_path
from dashboard.charts.delivery import delivery_chart
from dashboard.forms.pinning import curl_line, pinned_export
from dashboard.operators.freshness import DEGRADED, REFRESH_S, warn_if_degraded, warn_if_late
from dashboard.operators.tables import say_no_sites
from dashboard.shell import controls
from dashboard.shell.charts import show_chart
from dashboard.shell.markup import show_tiles, tag
from dashboard.shell.page import Page, live
from dashboard.shell.text import format_time, plain
from dashboard.views.past_bid import show_past_bid
from db.forecasts.exports import Export
from db.power.farms import farm_versions
from db.power.markets import calendar_in, list_markets
from db.power.portfolios import Portfolio, Target
from forecasting.products.trading.bids import ImbalanceCosts
from forecasting.products.trading.markets import Calendar, Market
from forecasting.products.trading.request import DEFAULT_LEVELS, ExportRequest, FileFormat, Quantity
from forecasting.products.trading.spans import NoForecastError
from forecasting.products.trading.table import NOT_ISSUED

_QUANTITIES = {
    Quantity.ENERGY: "Energy (MWh)",
    Quantity.POWER: "Power (MW)",
    Quantity.HS: "Wave height (m)",
    Quantity.TE: "Energy period (s)",
    Quantity.FLUX: "Flux (kW/m)",
}
_FORMATS = {FileFormat.CSV: "CSV", FileFormat.PARQUET: "Parquet", FileFormat.NETCDF: "NetCDF"}
_TABS = {"day": "The delivery day", "yesterday": "Yesterday against the meter"}
_KNOWN = {"now": "Now", "gate": "The gate", "time": "A time"}


def show(page: Page) -> None:
    live(page, _draw, REFRESH_S)


def _draw(page: Page) -> None:
    if not page.sites:
        say_no_sites(page)
        return
    target, request, calendar = _ask(page)
    if not (request.long_cost and request.short_cost):
        _show_day(page, request, calendar)
        return
    word, tab = controls.open_tab("tab", _TABS)
    with tab:
        if word == "yesterday":
            show_past_bid(page, target, calendar, ImbalanceCosts(request.long_cost, request.short_cost))
        else:
            _show_day(page, request, calendar)


def _show_day(page: Page, request: ExportRequest, calendar: Calendar) -> None:
    try:
        with page.engine.connect() as connection:
            made = pinned_export(connection, page.user, request, page.now)
    except NoForecastError as error:
        st.info(f"**There is no table for this choice:** {plain(error)}")
        return
    with st.container():
        _warn(page, request, calendar, made.table)
    _summarise(page, made)
    show_chart(delivery_chart(made, page.zone), simulated=bool(made.table["simulated"].any()))
    _offer(made, request)


def _ask(page: Page) -> tuple[Target, ExportRequest, Calendar]:
    with page.engine.connect() as connection:
        markets = list_markets(connection)
    names = {key: f"{rules.name}, {rules.period_min} min" for key, rules in markets.items()}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        targets: list[Target] = [*page.sites, *page.portfolios]
        target = controls.choose_target(targets, "Site or portfolio", width=340)
        offered = _quantities(page, target)
        variable = controls.choose("Quantity", "variable", offered, format_func=_QUANTITIES.__getitem__, width=170)
        usual = target.market or Market.EU
        market = controls.choose("Market", "market", names, usual, format_func=names.__getitem__, width=270)
        calendar = calendar_in(markets[market], target)
        tomorrow = calendar.day_of(page.now) + timedelta(days=1)
        day = controls.day("Delivery day", "day", tomorrow, width=150, help=f"In {plain(calendar.zone)}")
        ways = [way for way in _KNOWN if way != "gate" or calendar.gate_clock]
        way = controls.choose("As known at", "known", ways, format_func=_KNOWN.__getitem__, width=150)
        known_at = "gate" if way == "gate" else None
        if way == "time":
            known_at = controls.text_field("Time (ISO 8601)", "known_at", f"{page.now:%Y-%m-%dT%H}:00Z", width=200)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        levels = controls.text_field("Quantile levels", "levels", ",".join(map(str, DEFAULT_LEVELS)), width=340)
        costs: dict[str, Any] = {}
        if variable.of_farms:
            for side, meaning in (("long", "delivered above"), ("short", "missing from")):
                label, hint = f"Cost if {side} (per MWh)", f"What you lose on each MWh {meaning} the bid."
                costs[f"{side}_cost"] = controls.number(label, f"{side}_cost", 10.0, low=0.01, width=164, help=hint)
        kind = controls.choose("File", "format", _FORMATS, format_func=_FORMATS.__getitem__, kind="buttons")
    values = {"variable": variable, "market": market, "day": day, "known_at": known_at, "levels": levels}
    return target, ExportRequest.parse(target=target.key, format=kind, **values, **costs), calendar


def _quantities(page: Page, target: Target) -> list[Quantity]:
    if isinstance(target, Portfolio):
        return [each for each in _QUANTITIES if each.of_farms]
    with page.engine.connect() as connection:
        has_farm = bool(farm_versions(connection, [target]))
    return [each for each in _QUANTITIES if has_farm or not each.of_farms]


def _warn(page: Page, request: ExportRequest, calendar: Calendar, table: pd.DataFrame) -> None:
    if not (request.known_at or request.at_gate) and table["start_utc"].iloc[-1] > page.now:
        warn_if_late(page, table["issue_time"].max())
    if request.at_gate and request.day:
        gate = calendar.gate(request.day)
        if gate > page.now:
            st.info(f"The gate is still open, until {format_time(gate, page.zone)}. This is what is known so far.")
    for status in DEGRADED:
        for neighbours in table.loc[table["status"] == status, "neighbours"].unique():
            warn_if_degraded(page, status, neighbours)
    if missing := sorted(set(" ".join(table["missing_sites"]).split())):
        st.warning(f"The total lacks {plain(', '.join(missing))}, which had no forecast.", icon=":material/warning:")
    if empty := int((table["status"] == NOT_ISSUED).sum()):
        st.warning(f"No issue covers {empty} of the periods. They are empty, and not in the totals.")


def _summarise(page: Page, made: Export) -> None:
    table, request = made.table, made.request
    newest = table.dropna(subset="issue_time").iloc[-1]
    published = f"revision {newest['revision']}, published {format_time(newest['published_at'], page.zone)}"
    tiles = [("Newest issue used", format_time(newest["issue_time"], page.zone), published)]
    if request.long_cost and request.short_cost:
        hours = (table["end_utc"] - table["start_utc"]) / timedelta(hours=1)
        energy = (table["mean"] * (hours if request.variable == Quantity.POWER else 1)).sum()
        level = request.long_cost / (request.long_cost + request.short_cost)
        tiles += [
            ("Expected energy", f"{energy:,.1f} MWh", f"over {len(table)} periods"),
            ("Bid for the day", f"{table['bid_mwh'].sum():,.1f} MWh", f"each period's {level * 100:.0f} % quantile"),
        ]
    show_tiles(tiles)


def _offer(made: Export, asked: ExportRequest) -> None:
    label = f"Download this table as {_FORMATS[asked.format]}"
    st.html(tag("a", label, href=export_path(made.request), download=made.file_name, class_="sc-button"))
    table = made.table
    numbers = [name for name in table.select_dtypes("float") if name != "lead_h"]
    first = ["period", "start_local", *numbers, "unit"]
    st.dataframe(table, hide_index=True, column_order=[*first, *(name for name in table if name not in first)])
    st.caption("The same file from a program, whatever is published later. Tokens are made on the Account page.")
    st.code(curl_line(controls.origin(), made.request, made.file_name), language="bash", wrap_lines=True)
    if asked != made.request:
        following = curl_line(controls.origin(), asked, f"forecast.{made.file_name.rpartition('.')[2]}")
        st.expander("The line that follows new forecasts").code(following, language="bash", wrap_lines=True)

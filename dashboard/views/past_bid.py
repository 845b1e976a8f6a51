"""Yesterday's bid against the meter, and what its imbalance cost."""

from datetime import timedelta

import pandas as pd
import streamlit as st

from dashboard.charts.delivery import settled_chart
from dashboard.forms.pinning import pinned_export
from dashboard.shell.charts import show_chart
from dashboard.shell.markup import show_tiles
from dashboard.shell.page import Page
from dashboard.shell.text import format_time, plain
from db.power.output import OutputSource
from db.power.portfolios import Target
from db.verification.bids import STAND_IN_GATE, bid_time, settle_bid
from forecasting.products.trading.bids import ImbalanceCosts
from forecasting.products.trading.markets import Calendar
from forecasting.products.trading.request import ExportRequest, Quantity
from forecasting.products.trading.spans import NoForecastError

_COMPUTED = "what the power matrix makes of the measured waves"
_STAND_INS = {
    OutputSource.COMPUTED: f"**There is no meter.** In its place stands {_COMPUTED}, so the true cost will differ.",
    OutputSource.BOTH: f"**Some of the farms have no meter.** For those, {_COMPUTED} stands in.",
}
_NAMES = {OutputSource.METER: "Metered", OutputSource.COMPUTED: "Computed", OutputSource.BOTH: "Metered and computed"}


def show_past_bid(page: Page, target: Target, calendar: Calendar, costs: ImbalanceCosts) -> None:
    day = calendar.day_of(page.now) - timedelta(days=1)
    gate = bid_time(calendar, day)
    asked = {"market": calendar.market, "day": day, "known_at": gate, "levels": "0.5", "variable": Quantity.ENERGY}
    request = ExportRequest.parse(target=target.key, long_cost=costs.long, short_cost=costs.short, **asked)
    st.markdown(f"**The bid for {day:%a %d %b},** as it stood on {format_time(gate, page.zone)}, with the costs above")
    if not calendar.gate_clock:
        when = f"{STAND_IN_GATE:%H:%M} on the day before, in {plain(calendar.zone)},"
        st.info(f"**This market has no gate.** The forecast known at {when} stands in.")
    try:
        with page.engine.connect() as connection:
            bid = pinned_export(connection, page.user, request, page.now).table
            table = settle_bid(connection, target, calendar.periods(day), bid, costs)
    except NoForecastError as error:
        st.info(f"**There was no bid for yesterday:** {plain(error)}")
        return
    settled = table.dropna(subset="cost")
    sources = {OutputSource(each) for each in settled["delivered_source"]}
    source = OutputSource.BOTH if len(sources) > 1 else next(iter(sources), OutputSource.METER)
    _warn(bid, len(settled), source)
    if len(settled):
        _summarise(settled, _NAMES[source], format_time(bid["issue_time"].max(), page.zone))
    show_chart(settled_chart(table, _NAMES[source], page.zone), simulated=target.simulated)
    st.dataframe(table.drop(columns=["start_utc", "end_utc"]), hide_index=True)


def _warn(bid: pd.DataFrame, settled: int, source: OutputSource) -> None:
    if source in _STAND_INS:
        st.warning(_STAND_INS[source])
    if missing := sorted(set(" ".join(bid["missing_sites"]).split())):
        st.warning(f"Bid and delivery both leave out {plain(', '.join(missing))}, which had no forecast.")
    if unbid := int(bid["bid_mwh"].isna().sum()):
        st.warning(f"No issue covered {unbid} of the {len(bid)} periods. They are in no total.")
    if unread := len(bid) - unbid - settled:
        st.warning(
            f"**{unread} of the {len(bid)} periods have no reading.** Nothing stands in, and they are in no total. "
            "A period needs every farm's meter, or the buoy of a farm that has none."
        )


def _summarise(settled: pd.DataFrame, delivered: str, issue: str) -> None:
    total, imbalance = settled.sum(numeric_only=True), settled["imbalance_mwh"]
    sides = f"{imbalance.clip(lower=0).sum():,.1f} MWh long, {abs(imbalance.clip(upper=0).sum()):,.1f} MWh short"
    saved = round(total["cost_of_median"] - total["cost"], 2)
    verdict = f"the bid cost {abs(saved):,.2f} {'less' if saved > 0 else 'more'}" if saved else "the same as the bid"
    show_tiles(
        [
            ("Bid", f"{total['bid_mwh']:,.1f} MWh", f"issue of {issue}"),
            (delivered, f"{total['delivered_mwh']:,.1f} MWh", f"over {len(settled)} periods"),
            ("Imbalance cost", f"{total['cost']:,.2f}", sides),
            ("Cost of bidding the median", f"{total['cost_of_median']:,.2f}", verdict),
        ]
    )

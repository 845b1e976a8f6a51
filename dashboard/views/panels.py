"""The panels that a site and a portfolio share. Each answers one question, in words and then in a chart."""

from datetime import timedelta

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard.api.links import export_path
from dashboard.charts.fan import fan_chart, fan_span, outcomes_at_lead, track_chart
from dashboard.charts.risk import exceedance_chart, reserve_chart
from dashboard.charts.sea_state import sea_state_chart
from dashboard.operators.outlook import PAST, ForecastView
from dashboard.operators.tables import DAY_H, amount, energy_range, event
from dashboard.shell.charts import Span, show_chart
from dashboard.shell.controls import choose, number, open_tab
from dashboard.shell.markup import show_tiles
from dashboard.shell.page import Page
from dashboard.shell.text import format_age, format_chance, format_time, plain
from db.forecasts.exports import export
from forecasting.clock import HORIZON_H, iso
from forecasting.products.cited_runs import Run
from forecasting.products.power.risk import RAMP_H, RAMP_SHARE
from forecasting.products.trading.request import ExportRequest

_TABS = {"threshold": "Threshold", "earlier": "Earlier issues"}
_LEADS_H = (3, 6, 12, 24, 48, 72)
_RELIABILITIES = (0.9, 0.95, 0.99)
_THRESHOLD_STEPS = {"hs": 0.25, "te": 0.5, "flux": 5, "power": 0.5}
_COMPARED_AGES_H = (3, 6, 12, 24, 48, 72, 96)


def choose_hours() -> int:
    return choose("Ahead", "hours", (24, 48, HORIZON_H), HORIZON_H, format_func="{} h".format, kind="buttons")


def warn_of_alerts(page: Page, alerts: pd.DataFrame) -> None:
    for alert in alerts.itertuples():
        span = " to ".join(format_time(time, page.zone) for time in (alert.starts_at, alert.ends_at))
        chance = format_chance(alert.chance)
        st.error(f"**Alert: {event(alert)}** from {span}. Highest chance {chance}.", icon=":material/notifications:")


def show_forecast(page: Page, view: ForecastView, hours: int, change: str = "") -> None:
    above = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        threshold, earlier = _choose_threshold(view), _choose_earlier(page, view)
        runs = _choose_runs(view)
        st.link_button("Download CSV", export_path(_request(view)), icon=":material/download:")
    with above:
        _tiles(page, view, hours, threshold)
        if change:
            st.markdown(f"**What changed:** {plain(change)}")
        span = fan_span(view, hours, earlier)
        _show(page, view, fan_chart(view, page.zone, hours, threshold, earlier, runs), "fan", span)
        if view.plant:
            st.caption(plain(view.plant.basis))
    tabs = _TABS | ({"sea": "Direction and period"} if view.waves else {})
    word, tab = open_tab("tab", tabs | ({"reserve": "Reserve"} if view.power else {}))
    with tab:
        if word == "threshold":
            _exceedance(page, view, hours, threshold, span)
        elif word == "sea":
            _sea_state(page, view, span, runs)
        elif word == "earlier":
            _track(page, view)
        else:
            _reserve(page, view, hours)


def _tiles(page: Page, view: ForecastView, hours: int, threshold: float) -> None:
    unit, tiles = view.unit, []
    if power := view.power:
        ramp = f"{RAMP_SHARE * power.capacity_mw:.3g} MW within {RAMP_H} h"
        tiles += [
            (f"Energy, {DAY_H} h from the issue", f"{amount(power.energy_24h_mwh['q50'])} MWh", energy_range(power)),
            (f"Large ramp, {DAY_H} h", format_chance(power.ramp_chance_24h), ramp),
            (f"Storm shut-down, {DAY_H} h", format_chance(power.shut_down_chance_24h), "of any farm, in any hour"),
        ]
    elif len(seen := view.observed):
        tiles.append(("Last observed", f"{seen.iloc[-1]:.1f} {unit}", format_age(seen.index[-1], page.now)))
    rows = view.quantiles.assign(chance=view.outlook.chances(threshold))
    ahead = rows[(rows["valid_time"] > page.now) & (rows["lead_h"] <= hours)]
    if len(ahead):
        coming, peak, risky = ahead.iloc[0], *(ahead.iloc[ahead[name].argmax()] for name in ("q50", "chance"))
        spread = f"90 %: {coming['q05']:.1f} to {coming['q95']:.1f}"
        tiles.insert(0 if power else len(tiles), ("This hour", f"{coming['q50']:.1f} {unit}", spread))
        if not power:
            tiles += [
                ("Highest median", f"{peak['q50']:.1f} {unit}", format_time(peak["valid_time"], page.zone)),
                (
                    f"Peak chance of ≥ {threshold:g} {unit}",
                    format_chance(risky["chance"]),
                    format_time(risky["valid_time"], page.zone),
                ),
            ]
    show_tiles(tiles)


def _choose_earlier(page: Page, view: ForecastView) -> pd.DataFrame | None:
    """By age, so that the comparison moves on with each new issue."""
    issue, stored = view.outlook.issue_time, set(view.past["issue_time"].unique())
    issues = {str(age): issue - timedelta(hours=age) for age in _COMPARED_AGES_H}
    names = {"0": "No earlier issue"}
    if previous := view.previous_issue:
        issues["previous"], names["previous"] = previous, f"Previous issue: {format_time(previous, page.zone)}"
    for age in _COMPARED_AGES_H:
        if (time := issues[str(age)]) in stored:
            names[str(age)] = f"{age} h earlier: {format_time(time, page.zone)}"
    chosen = choose("Compare with", "earlier", names, format_func=names.__getitem__, width=320)
    return view.past[view.past["issue_time"] == issues[chosen]] if chosen in issues else None


def _choose_runs(view: ForecastView) -> list[Run]:
    if not view.runs:
        return []
    # In capitals, as no source's name is.
    word = choose("Wave models", "models", ["All", *(source for source, _ in view.runs), "None"], width=150)
    return [run for run in view.runs if word in ("All", run[0])]


def _choose_threshold(view: ForecastView) -> float:
    quantity, default = view.quantity, float(f"{view.threshold:.3g}")
    name, step = f"threshold_{quantity}", _THRESHOLD_STEPS[quantity]
    return number(f"Threshold ({view.unit})", name, default, low=0.001, high=1e6, step=step, width=170)


def _exceedance(page: Page, view: ForecastView, hours: int, threshold: float, span: Span) -> None:
    st.subheader(f"Will it reach {threshold:g} {view.unit}?", anchor=False)
    chances = view.outlook.by_lead(threshold)
    _show(page, view, exceedance_chart(chances[chances["lead_h"] <= hours], page.zone, span), "exceedance", span)
    origin = "half the capacity" if view.power else "the 95th percentile of the site's record, if it has one"
    st.caption(f"The threshold starts at {origin}. The chance of at least one such hour is higher than any one hour's.")


def _sea_state(page: Page, view: ForecastView, span: Span, runs: list[Run]) -> None:
    st.subheader("Where do the waves come from, and how long are they?", anchor=False)
    _show(page, view, sea_state_chart(view, page.zone, span, runs), "sea", span)
    st.caption(
        "The runs are raw, with no correction for this site. A buoy may give the direction of the strongest waves "
        "and a model the mean of all, so they can differ in a mixed sea. What a source does not give is left out."
    )


def _track(page: Page, view: ForecastView) -> None:
    st.subheader("How did earlier issues do?", anchor=False)
    lead_h = choose("Lead (h)", "lead", _LEADS_H, 12, kind="buttons")
    scored = outcomes_at_lead(view, lead_h)
    if scored.empty:
        st.info(f"No forecast of the last {PAST.days} days has been observed {lead_h} h ahead yet.")
        return
    _show(page, view, track_chart(view, page.zone, lead_h), "track", lead_h)
    error = (scored["q50"] - scored["observed"]).abs().mean()
    st.caption(
        f"{scored['inside'].sum()} of {len(scored)} outcomes fell inside the 90 % interval, and the median was off by "
        f"{error:.2f} {view.unit} on average. So few cases say little about calibration: see Skill."
    )


def _reserve(page: Page, view: ForecastView, hours: int) -> None:
    st.subheader("How much reserve covers the schedule?", anchor=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        reliability = choose(
            "Reliability", "reliability", _RELIABILITIES, 0.95, format_func=format_chance, kind="buttons"
        )
        schedule = number("Schedule (MW)", "schedule", None, step=0.5, placeholder="The median", width=200)
        request = _request(view, reliability=reliability, schedule_mw=schedule)
        st.link_button("Download reserve", export_path(request), icon=":material/download:")
    with page.engine.connect() as connection:
        table = export(connection, request).table.head(hours)
    _show(page, view, reserve_chart(table, page.zone), "reserve", hours, reliability, schedule)
    st.caption(
        f"At most {table['reserve_up_mw'].max():.2f} MW upward and {table['reserve_down_mw'].max():.2f} MW downward. "
        f"Each suffices with a chance of {format_chance(reliability)} in each hour on its own."
    )


def _request(view: ForecastView, **more: float | None) -> ExportRequest:
    shown = {"issue_time": iso(view.outlook.issue_time), "revision": view.outlook.revision}
    return ExportRequest.parse(target=view.target.key, variable=view.quantity, **shown, **more)


def _show(page: Page, view: ForecastView, figure: go.Figure, key: str, *choices: object) -> None:
    """The reader's zoom lasts while the forecast and the choices stay the same."""
    shown = view.target.key, view.quantity, view.outlook.issue_time, page.zone, *choices
    figure.layout.uirevision = " ".join(map(str, shown))
    show_chart(figure, key, simulated=view.target.simulated)

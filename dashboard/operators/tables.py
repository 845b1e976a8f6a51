"""The tables of sites and of open alerts."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import streamlit as st

from dashboard.operators.fleet import STORM_H, STORM_LIKELY, STORM_POSSIBLE, SiteSummary
from dashboard.shell.charts import BLUE, GREY
from dashboard.shell.controls import link
from dashboard.shell.markup import Html, badge, joined, note, show_table, tag
from dashboard.shell.page import Page
from dashboard.shell.text import format_age, format_chance, format_time, plain
from db.access.users import Role
from db.forecasts.power import PowerSummary
from db.power.portfolios import Target
from db.sites.registry import Site
from forecasting.products.alert_conditions import Condition, Kind

DAY_H = 24

_NAMED = 5
_SITE_COLUMNS = ("Site", "Status", "Input ages", f"Storm risk, {STORM_H} h", "Energy, 24 h", "Output, 24 h")


def show_sites(page: Page, fleet: Sequence[SiteSummary]) -> None:
    rows = (
        (_name(each.site), _status(each, page), _inputs(each, page), _storm(each, page), *_output(each))
        for each in fleet
    )
    show_table(_SITE_COLUMNS, rows)


def show_alerts(page: Page, alerts: pd.DataFrame) -> None:
    visible: list[Target] = [*page.sites, *page.portfolios]
    targets = {target.key: target for target in visible}
    rows = (_alert(alert, targets[str(alert.target)], page) for alert in alerts.itertuples())
    show_table(("Alert at", "Event", "From", "Until", "Highest chance"), rows)


def warn_of_sites(fleet: Sequence[SiteSummary]) -> None:
    for tone, say, fault in (("bad", st.error, "no current forecast"), ("warn", st.warning, "a degraded forecast")):
        if found := [each for each in fleet if each.tone == tone]:
            names = ", ".join(plain(f"{each.site.name} ({each.label.lower()})") for each in found[:_NAMED])
            more = f" and {len(found) - _NAMED} more" if len(found) > _NAMED else ""
            count = "1 site has" if len(found) == 1 else f"{len(found)} sites have"
            say(f"**{count} {fault}:** {names}{more}.", icon=":material/warning:")


def say_no_sites(page: Page) -> None:
    if page.user.role == Role.ADMIN:
        st.info("There are no sites yet. Add one under **Admin**, in **Sites and farms**.")
    else:
        st.info("You have no sites yet. An admin can give you some.")


def energy_range(power: PowerSummary) -> str:
    return f"90 %: {amount(power.energy_24h_mwh['q05'])} to {amount(power.energy_24h_mwh['q95'])}"


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}"


def event(alert: Any) -> str:
    return str(Condition.of_alert(alert._asdict()))


def _alert(alert: Any, target: Target, page: Page) -> tuple[object, ...]:
    starts = format_age(alert.starts_at, page.now) if alert.starts_at > page.now else "under way"
    level = {} if Kind(alert.kind).is_of_farms else {f"threshold_{alert.variable}": f"{alert.threshold:.12g}"}
    return (
        _name(target, variable=alert.variable, **level),
        badge(event(alert), "bad"),
        joined(format_time(alert.starts_at, page.zone), note(starts)),
        format_time(alert.ends_at, page.zone),
        joined(format_chance(alert.chance), note(format_time(alert.peak_at, page.zone))),
    )


def _name(target: Target, **query: str) -> Html:
    address = link("site" if isinstance(target, Site) else "portfolio", target=target.key, **query)
    return joined(tag("a", target.name, href=address), note(target.key) if target.key != target.name else "")


def _status(summary: SiteSummary, page: Page) -> Html:
    alerts = badge("1 alert" if summary.alerts == 1 else f"{summary.alerts} alerts", "bad") if summary.alerts else ""
    issued = note(f"issued {format_age(summary.waves.issue_time, page.now)}") if summary.waves else ""
    return joined(badge(summary.label, summary.tone), " ", alerts, issued)


def _inputs(summary: SiteSummary, page: Page) -> Html:
    if summary.waves is None:
        return note("none")
    times = {"Buoy": summary.waves.last_report, "Wave model": summary.waves.guidance_run}
    return joined(*(note(f"{name} {format_age(time, page.now) if time else 'none'}") for name, time in times.items()))


def _storm(summary: SiteSummary, page: Page) -> Html:
    if (storm := summary.storm) is None:
        return note("unknown")
    chance, height = format_chance(storm.chance), f"Hs ≥ {storm.threshold_m:.1f} m"
    if storm.chance < STORM_POSSIBLE:
        return joined(chance, note(height))
    when = f"{height}, {format_age(storm.time, page.now)}"
    return joined(badge(chance, "bad" if storm.chance >= STORM_LIKELY else "warn"), note(when))


def _output(summary: SiteSummary) -> tuple[Html, Html]:
    if (power := summary.power) is None:
        return note("not forecast yet" if summary.has_farm else "no farm"), note("none")
    energy = joined(f"{amount(power.energy_24h_mwh['q50'])} MWh", note(energy_range(power)))
    return energy, joined(_sparkline(power), note(f"0 to {power.capacity_mw:.4g} MW"))


def _sparkline(power: PowerSummary) -> Html:
    """The median and the 90 % interval, between zero and capacity."""
    shares = np.array([power.mw[name][:DAY_H] for name in ("q05", "q50", "q95")]) / power.capacity_mw
    low, median, high = ([f"{5 * x},{y}" for x, y in enumerate(row)] for row in np.rint(31 - 30 * shares).astype(int))
    picture = (
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 115 32'>"
        f"<rect width='115' height='32' fill='{GREY}' opacity='.12'/>"
        f"<polygon points='{' '.join(low + high[::-1])}' fill='{BLUE}' opacity='.3'/>"
        f"<polyline points='{' '.join(median)}' fill='none' stroke='{BLUE}' stroke-width='1.5'/></svg>"
    )
    described = f"From {power.mw['q50'][0]:.1f} to {power.mw['q50'][DAY_H - 1]:.1f} MW"
    return tag("img", src="data:image/svg+xml," + quote(picture, safe=" ,'=/:"), alt=described, class_="sc-spark")

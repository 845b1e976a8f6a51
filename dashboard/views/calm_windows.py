"""When will the sea stay low enough, for long enough, to send a crew?"""

import pandas as pd
import streamlit as st

from dashboard.charts.calm_windows import calm_chart
from dashboard.operators import freshness
from dashboard.operators.tables import say_no_sites
from dashboard.shell.charts import local_times, show_chart
from dashboard.shell.controls import choose_target, number
from dashboard.shell.markup import show_table, show_tiles
from dashboard.shell.page import Page, live
from dashboard.shell.text import format_chance, format_time
from db.forecasts.calm_windows import read_calm_windows
from forecasting.clock import HORIZON_H
from forecasting.products.calm_windows import DEFAULT_HOURS, DEFAULT_LIMIT_M, MAX_LIMIT_M
from forecasting.products.trading.spans import NoForecastError


def show(page: Page) -> None:
    live(page, _draw, freshness.REFRESH_S)


def _draw(page: Page) -> None:
    if not page.sites:
        say_no_sites(page)
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        site = choose_target(page.sites, width=360)
        limit_m = number("Hs under (m)", "limit", DEFAULT_LIMIT_M, low=0.1, high=MAX_LIMIT_M, step=0.25, width=150)
        hours = round(number("For (h)", "length", float(DEFAULT_HOURS), low=1, high=HORIZON_H, width=150))
        percent = number("Chance needed (%)", "chance", 80.0, low=1, high=99, step=5, width=150)
    try:
        with page.engine.connect() as connection:
            forecast, windows = read_calm_windows(connection, site, limit_m, hours)
    except NoForecastError:
        st.info("There is no forecast of this site yet. It will appear here once a cycle has had data to make one.")
        return
    issue_time, status, neighbours = forecast.issue_time, forecast.status, forecast.neighbours
    state = freshness.state_badges(issue_time, status, page.now, neighbours)
    freshness.show_facts(page, state, issue_time, [forecast.last_report], [forecast.guidance_run], forecast.revision)
    with st.container():
        freshness.warn_if_late(page, issue_time)
        freshness.warn_if_degraded(page, status, neighbours)
    windows = windows[windows["start_utc"] >= page.now]
    if windows.empty:
        st.info(f"The forecast ends too soon for a window of {hours} h that starts from now on.")
        return
    _tiles(page, windows, percent)
    st.subheader(f"Will Hs stay under {limit_m:g} m for {hours} h?", anchor=False)
    show_chart(calm_chart(windows, page.zone), "calm", simulated=site.simulated)
    _best_of_each_day(page, windows)
    st.caption(
        "The chance is the share of scenarios in which every hour's Hs is under the limit. "
        "Single waves can be about twice as high as Hs. Wind, current and daylight are not considered."
    )


def _tiles(page: Page, windows: pd.DataFrame, percent: float) -> None:
    def start(some: pd.DataFrame) -> tuple[str, str]:
        if some.empty:
            return "none", "in this forecast"
        return format_time(some["start_utc"].iloc[0], page.zone), f"chance {format_chance(some['p_calm'].iloc[0])}"

    chances = windows["p_calm"]
    show_tiles(
        [
            (f"First start with {percent:g} % or more", *start(windows[chances >= percent / 100])),
            ("Likeliest start", *start(windows[chances > 0].nlargest(1, "p_calm"))),
        ]
    )


def _best_of_each_day(page: Page, windows: pd.DataFrame) -> None:
    days = local_times(windows["start_utc"], page.zone).normalize()
    best = windows.loc[windows["p_calm"].groupby(days).idxmax()]
    rows = (
        (format_time(start, page.zone), format_time(end, page.zone), format_chance(chance))
        for start, end, chance in zip(best["start_utc"], best["end_utc"], best["p_calm"], strict=True)
    )
    st.subheader("Each day's likeliest start", anchor=False)
    show_table(("Start", "Until", "Chance"), rows)

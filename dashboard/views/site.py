"""What will the sea and the farm do at this site, and how far can I trust it?"""

import streamlit as st

from dashboard.operators import freshness
from dashboard.operators.changes import what_changed
from dashboard.operators.outlook import read_power, read_waves
from dashboard.operators.tables import say_no_sites
from dashboard.shell.controls import choose, choose_target
from dashboard.shell.page import Page, live
from dashboard.views import panels
from db.alerts.events import active_alerts
from db.power.farms import farm_versions
from forecasting.known import Status
from forecasting.quantities import Variable

_WAVES = {"hs": "Height", "te": "Period", "flux": "Flux"}


def show(page: Page) -> None:
    live(page, _draw, freshness.REFRESH_S)


def _draw(page: Page) -> None:
    if not page.sites:
        say_no_sites(page)
        return
    with page.engine.connect() as connection, st.container(horizontal=True, vertical_alignment="bottom"):
        site = choose_target(page.sites, width=360)
        names = _WAVES | ({"power": "Power"} if farm_versions(connection, [site]) else {})
        variable = choose("Show", "variable", names, format_func=names.__getitem__, kind="buttons")
        hours = panels.choose_hours()
        if variable in _WAVES:
            view = read_waves(connection, site, Variable(variable))
        else:
            view = read_power(connection, page.user, site)
        change = what_changed(connection, site, view, hours, page.zone) if view else ""
        alerts = active_alerts(connection, [site])
    if view is None:
        st.info("There is no forecast of this yet. It will appear here once a cycle has had data to make one.")
        return
    issue_time, status = view.outlook.issue_time, Status(view.outlook.status)
    state = freshness.state_badges(issue_time, status, page.now, view.outlook.neighbours)
    inputs = ([view.waves.last_report], [view.waves.guidance_run]) if view.waves else ([], [])
    freshness.show_facts(page, state, issue_time, *inputs, view.outlook.revision)
    # One slot for any number of notices, so that what follows keeps its state when one appears.
    with st.container():
        freshness.warn_if_late(page, issue_time)
        freshness.warn_if_degraded(page, status, view.outlook.neighbours)
        panels.warn_of_alerts(page, alerts)
    panels.show_forecast(page, view, hours, change)

"""The newest forecast of one site."""

from datetime import UTC, datetime

import streamlit as st
from sqlalchemy.exc import OperationalError

from dashboard.fan_chart import fan_chart
from dashboard.outlook import Outlook, read_outlook
from db.connect import DatabaseUnavailableError, connect
from db.sites import Site, list_sites
from forecasting.known import Status
from forecasting.quantities import LABELS, Variable

_REFRESH_S = 10
_DEGRADED = {
    Status.NO_BUOY: "The buoy is silent. This forecast rests on the wave model, and is less certain.",
    Status.NO_GUIDANCE: "There is no recent wave-model run. This forecast rests on the buoy, and is less certain.",
    Status.CLIMATOLOGY: "There is neither a recent buoy report nor a wave-model run. This is the site's usual range.",
}


def show() -> None:
    st.title("Wave forecast", anchor=False)
    _refreshed()


@st.fragment(run_every=_REFRESH_S)
def _refreshed() -> None:
    try:
        with connect().connect() as connection:
            sites = list_sites(connection)
            if not sites:
                st.info("There are no sites yet. `swellcast site add 46042` adds an NDBC buoy.")
                return
            if any(site.simulated for site in sites):
                st.info("**Simulated data.** This is a demo: nothing here was measured.", icon=":material/science:")
            outlook = read_outlook(connection, *_choose(sites))
    except (DatabaseUnavailableError, OperationalError):
        st.error("The database does not answer. This page keeps trying.")
        return
    if outlook is None:
        st.info("There is no forecast of this yet. It will appear here once a cycle has had data to make one.")
    else:
        _draw(outlook)


def _choose(sites: list[Site]) -> tuple[Site, Variable]:
    by_key, variables = {site.key: site for site in sites}, list(Variable)
    left, right = st.columns(2)
    key = left.selectbox("Site", list(by_key), format_func=lambda key: f"{by_key[key].name} ({key})", key="site")
    variable = right.selectbox("Variable", variables, format_func=LABELS.__getitem__, key="variable")
    return by_key[key], variable


def _draw(outlook: Outlook) -> None:
    forecast = outlook.forecast
    # One slot for any number of notices, so that what follows keeps its place when one appears.
    notices = st.container()
    if outlook.is_late(datetime.now(UTC)):
        notices.error("**This forecast is out of date.** A newer one was due and has not been issued.")
    if forecast.status in _DEGRADED:
        notices.warning(_DEGRADED[forecast.status])
    facts = {
        "Issue time": _time(forecast.issue_time) + (f", revision {forecast.revision}" if forecast.revision > 1 else ""),
        "Status": f":{'green' if forecast.status == Status.OK else 'orange'}-badge[{forecast.status}]",
        "Last buoy report": _time(forecast.last_report),
        "Wave-model run": _time(forecast.guidance_run),
    }
    with st.container(horizontal=True, gap="medium"):
        for label, value in facts.items():
            st.markdown(f":small[:gray[{label}]]  \n{value}", width="content")
    chart = fan_chart(
        forecast.quantiles,
        outlook.observed,
        forecast.variable,
        forecast.issue_time,
        simulated=outlook.site.simulated,
        dark=st.context.theme.type == "dark",
    )
    # Keeps the reader's zoom when the page refreshes.
    chart.update_layout(uirevision=forecast.id)
    st.plotly_chart(chart, key="fan", config={"displaylogo": False})
    st.download_button(
        "Download CSV",
        outlook.file.content,
        outlook.file.file_name,
        outlook.file.media_type,
        on_click="ignore",
        icon=":material/download:",
    )


def _time(time: datetime | None) -> str:
    return "none" if time is None else f"{time:%Y-%m-%d %H:%M} UTC"

"""The script that Streamlit runs for every view: what all pages share."""

import streamlit as st

from dashboard.views import forecast

st.set_page_config(page_title="Swellcast", page_icon="🌊", layout="wide")
st.navigation([st.Page(forecast.show, title="Swellcast", default=True)], position="top").run()
st.caption(
    "Buoy data: [NOAA National Data Buoy Center](https://www.ndbc.noaa.gov) (NDBC). "
    "Wave-model guidance: [ECMWF](https://www.ecmwf.int) open data, "
    "[CC BY 4.0](https://creativecommons.org/licenses/by/4.0/), processed by Swellcast. "
    "Simulated sites use neither."
)

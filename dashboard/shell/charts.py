"""The charts' style. Each colour reads on a light page and a dark one, as the reader can switch without a rerun."""

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard.shell.text import chart_text

BLUE = "#1583b8"
ORANGE = "#e8710a"
GREEN = "#22996b"
PURPLE = "#a366d6"
RED = "#e0433e"
AMBER = "#c99200"
GREY = "#838993"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, AMBER, GREY)

_CONFIG = {
    "displaylogo": False,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    "scrollZoom": False,
}
_STYLE = {
    "height": 360,
    "margin": {"l": 0, "r": 8, "t": 30, "b": 0},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
}


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def local_times(times: pd.Series | pd.Index, zone: str) -> pd.DatetimeIndex:
    """The zone's wall-clock times, as Plotly knows no zones."""
    return pd.DatetimeIndex(times).tz_convert(zone).tz_localize(None)


def time_axis(zone: str) -> dict[str, object]:
    return {"title": f"Time ({chart_text(zone)})", "hoverformat": "%a %d %b %H:%M", "type": "date"}


def show_chart(figure: go.Figure, key: str | None = None, *, simulated: bool = False) -> None:
    """What the figure sets itself stands. With a key, the reader's zoom survives a refresh."""
    for name, value in _STYLE.items():
        if not isinstance(value, dict):
            figure.layout[name] = figure.layout[name] or value
        else:
            figure.layout[name] = value | figure.layout[name].to_plotly_json()
    figure.layout.uirevision = figure.layout.uirevision or key
    if simulated:
        # In the figure itself, so that a saved picture is labelled too.
        corner = {"x": 1, "y": 1, "xref": "paper", "yref": "paper", "xanchor": "right", "yanchor": "top"}
        figure.add_annotation(text="SIMULATED", showarrow=False, font={"color": GREY, "size": 11}, **corner)
    st.plotly_chart(figure, key=key, config=_CONFIG)

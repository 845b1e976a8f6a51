"""The charts' style. Each colour reads on a light page and a dark one, as the reader can switch without a rerun."""

from datetime import datetime
from typing import Any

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

Span = tuple[datetime, datetime]

_CONFIG = {
    "displaylogo": False,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    "scrollZoom": False,
}
_DAY_MS = 86_400_000
_TIME_TICKS = [
    {"dtickrange": [None, _DAY_MS - 1], "value": "%H:%M\n%a %d %b"},
    {"dtickrange": [_DAY_MS, None], "value": "%a %d %b"},
]
# The margins have room for the labels and a row of legend, as Plotly draws a chart again for each that it must widen.
_LAYOUT = {
    "height": 360,
    "margin": {"l": 62, "r": 12, "t": 44, "b": 58, "pad": 4},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
    "xaxis": {"automargin": False, "title": {"standoff": 8}},
    "yaxis": {"automargin": False, "title": {"standoff": 14}},
}


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def local_times(times: pd.Series | pd.Index, zone: str) -> pd.DatetimeIndex:
    """The zone's wall-clock times, as Plotly knows no zones."""
    return pd.DatetimeIndex(times).tz_convert(zone).tz_localize(None)


def time_axis(zone: str, span: Span | None = None) -> dict[str, object]:
    axis: dict[str, object] = {"type": "date", "hoverformat": "%a %d %b %H:%M", "tickformatstops": _TIME_TICKS}
    if span:
        axis["range"] = list(local_times(pd.DatetimeIndex(span), zone))
    return axis | {"title": f"Time ({chart_text(zone)})"}


def show_chart(figure: go.Figure, key: str | None = None, *, simulated: bool = False) -> None:
    """What the figure sets itself stands. With a key, the reader's zoom survives a refresh."""
    _fill_in(figure.layout, _LAYOUT | {"uirevision": key})
    if simulated:
        # In the figure itself, so that a saved picture is labelled too, and in its margin, where it covers nothing.
        corner = {"x": 0, "y": 0, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        corner |= {"xshift": -figure.layout.margin.l, "yshift": -figure.layout.margin.b}
        figure.add_annotation(text="SIMULATED", showarrow=False, font={"color": GREY, "size": 11}, **corner)
    st.plotly_chart(figure, key=key, config=_CONFIG)


def _fill_in(layout: Any, defaults: dict[str, Any]) -> None:
    for name, value in defaults.items():
        if isinstance(value, dict):
            _fill_in(layout[name], value)
        elif layout[name] is None:
            layout[name] = value

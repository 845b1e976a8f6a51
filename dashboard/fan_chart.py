"""A forecast as a fan of central intervals, with what was observed."""

import pandas as pd
import plotly.graph_objects as go

from forecasting.distribution import quantile_name
from forecasting.quantities import LABELS, UNITS, Variable

INTERVALS_PERCENT = range(90, 0, -10)

# Translucent, so that the bands deepen as they overlap, on a light page and a dark one.
_BAND = "rgba(30, 140, 195, 0.15)"
_MEDIAN, _MEDIAN_ON_DARK = "#0b5a80", "#cdeeff"
_OBSERVED = "#e8710a"
_GREY = "#8a8f98"


def fan_chart(
    quantiles: pd.DataFrame,
    observed: pd.Series,
    variable: Variable,
    issue_time: pd.Timestamp,
    *,
    simulated: bool,
    dark: bool = False,
) -> go.Figure:
    figure, times, unit = go.Figure(), quantiles["valid_time"], UNITS[variable]
    for percent in INTERVALS_PERCENT:
        low, high = (quantiles[quantile_name(0.5 + side * percent / 200)] for side in (-1, 1))
        band = {"x": times, "mode": "lines", "line_width": 0, "legendgroup": "intervals", "showlegend": False}
        figure.add_scatter(y=low, hoverinfo="skip", **band)
        figure.add_scatter(y=high, name=f"{percent} %", fill="tonexty", fillcolor=_BAND, hoverinfo="skip", **band)
        if percent in (90, 50):
            hover = f"{percent} % interval: %{{customdata:.2f}} to %{{y:.2f}} {unit}<extra></extra>"
            figure.data[-1].update(customdata=low, hoverinfo=None, hovertemplate=hover)
    figure.data[-1].update(name="10 to 90 % intervals", showlegend=True)
    value, median = f"%{{y:.2f}} {unit}", _MEDIAN_ON_DARK if dark else _MEDIAN
    figure.add_scatter(x=times, y=quantiles["q50"], name="Median", line_color=median, mode="lines", hovertemplate=value)
    figure.add_scatter(
        x=observed.index,
        y=observed,
        name="Observed",
        mode="markers",
        marker={"color": _OBSERVED, "size": 5},
        hovertemplate=value,
    )
    figure.add_vline(x=issue_time, line={"color": _GREY, "dash": "dot", "width": 1})
    note = {"showarrow": False, "font_color": _GREY, "yref": "paper", "y": 1, "yanchor": "top", "xanchor": "left"}
    figure.add_annotation(x=issue_time, text=" Issue time", **note)
    if simulated:
        # In the figure itself, so that a saved picture is labelled too.
        figure.add_annotation(x=0, xref="paper", text="SIMULATED", **note)
    return figure.update_layout(
        height=460,
        margin={"l": 0, "r": 0, "t": 30, "b": 0},
        hovermode="x unified",
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "reversed"},
        xaxis={"title": "Time (UTC)", "hoverformat": "%a %d %b, %H:%M UTC"},
        yaxis={"title": f"{LABELS[variable]} ({unit})", "rangemode": "tozero"},
    )

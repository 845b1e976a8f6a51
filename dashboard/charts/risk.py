"""The chance of a threshold in each hour, and the reserve that covers a schedule."""

import pandas as pd
import plotly.graph_objects as go

from dashboard.shell.charts import BLUE, ORANGE, RED, Span, local_times, time_axis, translucent


def exceedance_chart(chances: pd.DataFrame, zone: str, span: Span | None = None) -> go.Figure:
    """From `Outlook.by_lead`."""
    trace = go.Scatter(
        x=local_times(chances["valid_time"], zone),
        y=100 * chances["p_exceed"],
        mode="lines",
        line={"color": RED},
        fill="tozeroy",
        fillcolor=translucent(RED, 0.18),
        hovertemplate="%{y:.0f} %<extra></extra>",
    )
    across = time_axis(zone, span)
    up = {"title": "Chance in that hour (%)", "range": [0, 102]}
    return go.Figure(trace, {"height": 280, "margin": {"t": 24}, "hovermode": "x", "xaxis": across, "yaxis": up})


def reserve_chart(table: pd.DataFrame, zone: str) -> go.Figure:
    """From a traders' table with reserve columns. Downward reserve is drawn below zero."""
    times = local_times(table["start_utc"], zone)
    sides = (
        ("reserve_up_mw", "Upward, for a shortfall", 1, ORANGE),
        ("reserve_down_mw", "Downward, for a surplus", -1, BLUE),
    )
    bars = [
        go.Bar(
            x=times,
            y=sign * table[column],
            customdata=table[column],
            name=name,
            marker={"color": colour},
            hovertemplate="%{customdata:.2f} MW",
        )
        for column, name, sign, colour in sides
    ]
    axes = {"xaxis": time_axis(zone), "yaxis": {"title": "Reserve (MW)"}}
    return go.Figure(bars, {"height": 320, "barmode": "relative", "hovermode": "x unified", **axes})

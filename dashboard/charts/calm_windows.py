"""The chance of a calm window, by its start."""

import pandas as pd
import plotly.graph_objects as go

from dashboard.shell.charts import GREEN, local_times, time_axis, translucent
from dashboard.shell.text import chart_text, format_chance


def calm_chart(windows: pd.DataFrame, zone: str) -> go.Figure:
    """From `calm_table`."""
    trace = go.Scatter(
        x=local_times(windows["start_utc"], zone),
        y=100 * windows["p_calm"],
        text=[chart_text(format_chance(chance)) for chance in windows["p_calm"]],
        mode="lines" if len(windows) > 1 else "markers",
        line={"color": GREEN},
        fill="tozeroy",
        fillcolor=translucent(GREEN, 0.18),
        hovertemplate="%{text}<extra></extra>",
    )
    across = time_axis(zone) | {"title": f"Start of the work ({chart_text(zone)})"}
    up = {"title": "Chance of a calm window (%)", "range": [0, 102]}
    return go.Figure(trace, {"height": 320, "margin": {"t": 24}, "hovermode": "x", "xaxis": across, "yaxis": up})

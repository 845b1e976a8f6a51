"""A delivery day: the range of each period and the bid, or the bid and what was delivered."""

from functools import partial

import pandas as pd
import plotly.graph_objects as go

from dashboard.shell.charts import BLUE, GREEN, ORANGE, local_times, time_axis, translucent
from db.forecasts.exports import Export
from forecasting.distribution import quantile_name


def delivery_chart(made: Export, zone: str) -> go.Figure:
    figure, levels, unit = go.Figure(), made.request.levels, made.table["unit"].iloc[0]
    step = partial(_add_steps, figure, made.table, zone)
    for low, high in zip(levels[: len(levels) // 2], reversed(levels), strict=False):
        name, shade = f"{low * 100:g} to {high * 100:g} %", translucent(BLUE, min(0.2, 1.2 / len(levels)))
        step(quantile_name(low), name, BLUE, 0, showlegend=False, hoverinfo="skip")
        step(quantile_name(high), name, BLUE, 0, fill="tonexty", fillcolor=shade, hoverinfo="skip")
    step("mean", "Mean", BLUE, 2)
    if (bid := f"bid_{unit.lower()}") in made.table:
        step(bid, "Bid", ORANGE, 2)
    title = f"{made.request.variable.title()} ({unit}{' a period' if unit == 'MWh' else ''})"
    return _laid_out(figure, title, zone)


def settled_chart(table: pd.DataFrame, delivered: str, zone: str) -> go.Figure:
    """From `settle_bid`. `delivered` names that line."""
    figure = go.Figure()
    step = partial(_add_steps, figure, table, zone)
    step("median_mwh", "Median", BLUE, 1)
    step("bid_mwh", "Bid", ORANGE, 2)
    if table["delivered_mwh"].notna().any():
        step("delivered_mwh", delivered, GREEN, 2)
    return _laid_out(figure, "Energy (MWh a period)", zone)


def _add_steps(
    figure: go.Figure, table: pd.DataFrame, zone: str, column: str, name: str, colour: str, width: float, **more: object
) -> None:
    # A value before a gap, and the last, is given again at its period's end, so that its step has one.
    values = table[column]
    closing = table[values.notna() & values.shift(-1).isna()]
    times = pd.concat([table["start_utc"], closing["end_utc"]]).sort_index(kind="stable")
    line = {"shape": "hv", "color": colour, "width": width}
    style = {"name": name, "mode": "lines", "line": line, "yhoverformat": ".3f"}
    figure.add_scatter(x=local_times(times, zone), y=values.to_numpy()[times.index], **style, **more)


def _laid_out(figure: go.Figure, title: str, zone: str) -> go.Figure:
    axes = {"xaxis": time_axis(zone), "yaxis": {"title": title, "rangemode": "tozero"}}
    return figure.update_layout(height=300, hovermode="x unified", **axes)

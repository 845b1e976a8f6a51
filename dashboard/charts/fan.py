"""A forecast as a fan of central intervals, and earlier issues against what happened."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.charts.traces import Trace, dots, line, run_styles
from dashboard.operators.outlook import ForecastView
from dashboard.operators.plants import ShownPlan
from dashboard.shell.charts import AMBER, BLUE, GREEN, GREY, ORANGE, RED, Span, local_times, time_axis, translucent
from dashboard.shell.text import chart_text
from forecasting.distribution import Floats, quantile_name
from forecasting.products.changes.sea import run_name
from forecasting.products.cited_runs import Run
from forecasting.products.power.score_terms import POWER_TIE

INTERVALS_PERCENT = range(90, 0, -10)

_ISSUE_LABEL = {
    "text": " Issue time",
    "font": {"color": GREY, "size": 12},
    "textangle": 0,
    "textposition": "start",
    "xanchor": "left",
    "yanchor": "bottom",
}
_PLAN_LABEL = {"font": {"color": AMBER, "size": 12}, "textangle": 0, "yanchor": "top"}
_PLAN_LABEL_WIDTH = 8
_PLAN_SHADE = {
    **{"type": "rect", "y0": 0, "y1": 1, "yref": "paper", "layer": "below", "line": {"width": 0}},
    **{"fillcolor": translucent(AMBER, 0.16), "name": "Planned outage or cap"},
}


def fan_span(view: ForecastView, hours: int, earlier: pd.DataFrame | None = None) -> Span:
    """To `hours` ahead, and two fifths as far back, or to the earlier issue."""
    issue = view.outlook.issue_time
    start = issue - timedelta(hours=0.4 * hours)
    return start if earlier is None else min(start, earlier["issue_time"].iloc[0]), issue + timedelta(hours=hours)


def fan_chart(
    view: ForecastView,
    zone: str,
    hours: int,
    threshold: float,
    earlier: pd.DataFrame | None = None,
    runs: Collection[Run] = (),
) -> go.Figure:
    """`earlier` is the rows of one past issue, and `runs` are those of the view to draw."""
    (start, end), unit = fan_span(view, hours, earlier), view.unit
    shown = view.quantiles[view.quantiles["lead_h"] <= hours]
    times = local_times(shown["valid_time"], zone)
    # Translucent, so that the bands deepen as they overlap.
    traces = [_band(times, *_interval(shown, percent), 0.11) for percent in INTERVALS_PERCENT]
    traces[-1] |= {"name": "10 to 90 % intervals", "showlegend": True}
    traces.append(line(times, shown["q50"], "Median", unit, BLUE, width=2.5) | _hover(shown, (50, 90), unit))
    if earlier is not None:
        rows = earlier[earlier["valid_time"] <= end]
        for column, name, width in (("q05", "5 %", 1), ("q95", "95 %", 1), ("q50", "median", 2)):
            edge = line(local_times(rows["valid_time"], zone), rows[column], f"Earlier {name}", unit, GREY, width)
            traces.append(edge | {"legendgroup": "earlier", "showlegend": column == "q50"})
    for run, (colour, dash) in run_styles(view.runs).items():
        if run in runs and len(raw := view.runs[run][view.quantity.value].dropna()[start:end]):
            name = f"{'Matrix, from the' if view.plant else 'Raw'} {run_name(run)}"
            traces.append(line(local_times(raw.index, zone), raw, name, unit, colour, 1.5, dash))
    if view.reconstructed is not None and len(rebuilt := view.reconstructed.loc[start:]):
        above, below = (rebuilt["q95"] - rebuilt["q50"]).to_numpy(), (rebuilt["q50"] - rebuilt["q05"]).to_numpy()
        bars = {"array": above, "arrayminus": below, "color": translucent(GREY, 0.4), "thickness": 1, "width": 0}
        marks = dots(rebuilt["q50"], zone, "Reconstructed, not measured", unit, GREY, symbol="diamond-open")
        traces.append(marks | {"error_y": bars})
    if plant := view.plant:
        if len(matrix := plant.matrix[start:end]):
            name = f"Matrix{plant.part}, from the measured sea"
            traces.append(dots(matrix, zone, name, unit, GREEN, symbol="circle-open"))
        if plant.part and len(meters := plant.meters[start:end]):
            traces.append(dots(meters, zone, f"Meter{plant.part}", unit, ORANGE, symbol="x"))
    traces.append(dots(view.observed[start:end], zone, view.observed_name, unit, ORANGE))

    [issued] = local_times(pd.DatetimeIndex([view.outlook.issue_time]), zone)
    layout = _layout(view, zone, 420, (start, end))
    layout["shapes"] = [_rule(GREY, x0=issued, x1=issued, y0=0, y1=1, yref="paper", label=_ISSUE_LABEL)]
    layout["shapes"] += _shades(view.plant.plans if view.plant else [], zone, start, end)
    # A threshold far above the forecast would flatten the fan.
    if threshold <= 1.5 * shown["q95"].max():
        across = {"x0": 0, "x1": 1, "xref": "paper", "y0": threshold, "y1": threshold}
        layout["shapes"].append(_rule(RED, name=f"Threshold {threshold:g} {unit}", showlegend=True, **across))
    return go.Figure(traces, layout)


def outcomes_at_lead(view: ForecastView, lead_h: int) -> pd.DataFrame:
    """The earlier issues' rows at a lead whose hour was observed, with `observed` and `inside` the 90 % interval."""
    rows = view.past[view.past["lead_h"] == lead_h]
    rows = rows.assign(observed=view.observed.reindex(rows["valid_time"]).to_numpy()).dropna()
    slack = POWER_TIE * view.power.capacity_mw if view.power else 0
    return rows.assign(inside=rows["observed"].between(rows["q05"] - slack, rows["q95"] + slack))


def track_chart(view: ForecastView, zone: str, lead_h: int) -> go.Figure:
    rows, scored = view.past[view.past["lead_h"] == lead_h], outcomes_at_lead(view, lead_h)
    times, unit = local_times(rows["valid_time"], zone), view.unit
    missed = scored[~scored["inside"]].set_index("valid_time")["observed"]
    traces = [
        _band(times, *_interval(rows, 90), 0.22) | {"name": "90 % interval", "showlegend": True},
        line(times, rows["q50"], "Median", unit, BLUE) | _hover(rows, (90,), unit),
        dots(view.observed[rows["valid_time"].min() :], zone, view.observed_name, unit, ORANGE, size=4),
        dots(missed, zone, "Outside", unit, RED, size=10, symbol="circle-open"),
    ]
    return go.Figure(traces, _layout(view, zone, 340))


def _layout(view: ForecastView, zone: str, height: int, span: Span | None = None) -> dict[str, Any]:
    return {
        "height": height,
        "hovermode": "x unified",
        "legend": {"traceorder": "normal"},
        "xaxis": time_axis(zone, span),
        "yaxis": {"title": view.axis_title, "rangemode": "tozero"},
    }


def _interval(rows: pd.DataFrame, percent: int) -> tuple[Floats, Floats]:
    low, high = (rows[quantile_name(0.5 + side * percent / 200)].to_numpy() for side in (-1, 1))
    return low, high


def _band(times: pd.Index, low: Floats, high: Floats, opacity: float) -> Trace:
    """One closed outline, which is half the traces of a fill between two lines."""
    outline = {"x": times.append(times[::-1]), "y": np.append(low, high[::-1]), "mode": "none"}
    fill = {"fill": "toself", "fillcolor": translucent(BLUE, opacity)}
    return outline | fill | {"hoverinfo": "skip", "legendgroup": "intervals", "showlegend": False}


def _hover(rows: pd.DataFrame, percents: Sequence[int], unit: str) -> Trace:
    """For a median's line, which also tells these intervals."""
    ends = np.column_stack([end for percent in percents for end in _interval(rows, percent)])
    told = (
        f"<br>{percent} %: %{{customdata[{2 * n}]:.2f}} to %{{customdata[{2 * n + 1}]:.2f}} {unit}"
        for n, percent in enumerate(percents)
    )
    return {"customdata": ends, "hovertemplate": f"%{{y:.2f}} {unit}{''.join(told)}"}


def _shades(plans: Sequence[ShownPlan], zone: str, start: datetime, end: datetime) -> list[dict[str, Any]]:
    """Cut to the chart, so that a long plan's label stays in sight."""
    shades: list[dict[str, Any]] = []
    for plan in (plan for plan in plans if plan.end > start and plan.start < end):
        bounds = pd.to_datetime([max(plan.start, start), min(plan.end, end)], utc=True)
        place = dict(zip(("x0", "x1"), local_times(bounds, zone), strict=True))
        lines = wrap(plan.label, _PLAN_LABEL_WIDTH, break_long_words=False)
        label = {"text": "<br>".join(map(chart_text, lines)), **_PLAN_LABEL}
        # Towards the middle, as the chart's edge would cut "30 units out" to "0 units out".
        middle = (bounds.mean() - start) / (end - start)
        side = "left" if middle < 0.15 else "right" if middle > 0.85 else "center"
        label |= {"textposition": f"top {side}", "xanchor": side}
        shades.append(_PLAN_SHADE | place | {"label": label, "showlegend": not shades})
    return shades


def _rule(colour: str, **more: Any) -> dict[str, Any]:
    return {"type": "line", "line": {"color": colour, "dash": "dot", "width": 1}, **more}

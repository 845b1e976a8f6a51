"""Scores by lead, calibration and the blend's weights."""

from collections.abc import Mapping
from itertools import cycle

import pandas as pd
import plotly.graph_objects as go

from dashboard.shell.charts import BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, RED, translucent
from dashboard.shell.text import chart_text

# Before a wave model's name, in the column of the skill over it.
SOURCE_SKILL = "skill_pct_over_"
_LEAD = {"title": "Lead (h)", "dtick": 24}
_FEW_LEADS = 12
_IDEAL = {"color": GREY, "dash": "dot", "width": 1.5}


def crps_chart(scores: pd.DataFrame, unit: str, *, guided: bool) -> go.Figure:
    """All of a chart's lines are on the same cases."""
    if guided:
        lines = {"crps_guided": ("Forecast", BLUE), "crps_ecmwf": ("Raw wave model", PURPLE)}
        return _by_lead(scores, lines | {"crps_guidance": ("Dressed wave model", GREEN)}, f"CRPS ({unit})", "n_guided")
    lines = {"crps": ("Forecast", BLUE), "crps_persistence": ("Persistence", ORANGE)}
    return _by_lead(scores, lines | {"crps_climatology": ("Climatology", GREY)}, f"CRPS ({unit})", "n")


def skill_chart(scores: pd.DataFrame) -> go.Figure:
    """The best baseline follows one rival after another, so its line lies broad and pale under theirs."""
    lines = {
        "skill_best_pct": ("Best baseline", BLUE),
        "skill_pct": ("Persistence or climate", ORANGE),
        "skill_guidance_pct": ("Dressed wave model", GREEN),
    }
    sources = [column for column in scores if column.startswith(SOURCE_SKILL)]
    for column, colour in zip(sources, cycle((GREEN, PURPLE, RED, GREY))):
        lines[column] = f"Dressed {chart_text(column.removeprefix(SOURCE_SKILL))}", colour
    if sources:
        del lines["skill_guidance_pct"]
    figure = _by_lead(scores, lines, "CRPS skill (%)")
    figure.update_traces(line={"width": 7, "color": translucent(BLUE, 0.45)}, selector={"name": "Best baseline"})
    return figure.add_hline(0, line=_IDEAL)


def pit_chart(pit: pd.DataFrame) -> go.Figure:
    figure = go.Figure(layout={"bargap": 0.06, "xaxis_title": "Forecast quantile of the outcome (%)"})
    bars = {"marker_color": BLUE, "customdata": pit["count"], "hovertemplate": "%{customdata} cases<extra></extra>"}
    figure.add_bar(x=50 * (pit["low"] + pit["high"]), y=100 * pit["share"], **bars)
    return figure.add_hline(100 / len(pit), line=_IDEAL).update_yaxes(title="Share of outcomes (%)")


def reliability_chart(pit: pd.DataFrame) -> go.Figure:
    figure = go.Figure(layout={"xaxis_title": "Quantile level (%)", "yaxis_title": "Outcomes below it (%)"})
    figure.add_scatter(x=[0, 100], y=[0, 100], name="Ideal", mode="lines", line=_IDEAL)
    observed = {"x": [0, *100 * pit["high"]], "y": [0, *100 * pit["below"]], "yhoverformat": ".1f"}
    return figure.add_scatter(**observed, name="Forecast", mode="lines+markers", line_color=BLUE)


def weights_chart(weights: pd.DataFrame) -> go.Figure:
    layout = {"xaxis": _LEAD, "yaxis": {"title": "Weight (%)", "range": [0, 100]}, "hovermode": "x unified"}
    figure = go.Figure(layout=layout | {"showlegend": True})
    for (model, rows), colour in zip(weights.groupby("model"), cycle(PALETTE)):
        style = {"stackgroup": "all", "line": {"color": colour, "width": 1}, "yhoverformat": ".0f"}
        figure.add_scatter(x=rows["lead_h"], y=100 * rows["weight"], name=chart_text(model), mode="lines", **style)
    return figure


def _by_lead(
    scores: pd.DataFrame, lines: Mapping[str, tuple[str, str]], title: str, count: str | None = None
) -> go.Figure:
    figure = go.Figure(layout={"xaxis": _LEAD, "yaxis": {"title": title, "rangemode": "tozero"}})
    hover = {"customdata": scores[count], "hovertemplate": "%{y:.3g} (%{customdata} cases)"} if count else {}
    # The first day's few leads could hardly be seen as a line.
    mode = "lines" if len(scores) > _FEW_LEADS else "lines+markers"
    for column, (name, colour) in lines.items():
        if scores[column].notna().any():
            style = {"mode": mode, "line_color": colour, "yhoverformat": ".3g"}
            figure.add_scatter(x=scores["lead_h"], y=scores[column], name=name, **style, **hover)
    return figure.update_layout(hovermode="x unified")

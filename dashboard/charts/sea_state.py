"""Where the waves come from and how long they are: the buoy beside each wave model's raw run."""

from collections.abc import Collection

import pandas as pd
import plotly.graph_objects as go

from dashboard.charts.traces import Trace, dots, line, run_styles
from dashboard.operators.outlook import ForecastView
from dashboard.shell.charts import ORANGE, Span, local_times, time_axis
from forecasting.products.changes.sea import run_name
from forecasting.products.cited_runs import Run

_COMPASS = {"tickvals": [0, 90, 180, 270, 360], "ticktext": ["N", "E", "S", "W", "N"], "range": [-10, 370]}


def sea_state_chart(view: ForecastView, zone: str, span: Span, runs: Collection[Run]) -> go.Figure:
    """Directions are dots, as a line would cross the whole chart where they pass north."""
    sea, traces = view.sea.loc[span[0] : span[1]], []
    peak_periods = False
    for run, (colour, dash) in run_styles(view.runs).items():
        if run in runs:
            rows, name = view.runs[run].loc[span[0] : span[1]], run_name(run)
            peak = rows["te"].isna().all() and len(_given(rows, "tp")) > 0
            period = _given(rows, "tp" if peak else "te")
            peak_periods |= peak
            told = f"{name}, peak period" if peak else name
            lower = line(local_times(period.index, zone), period, told, "s", colour, dash=dash)
            traces += _pair(
                lower, dots(_given(rows, "wave_dir_deg"), zone, name, "°", colour, symbol="diamond", size=4)
            )
    observed = dots(_given(sea, "te"), zone, "Observed", "s", ORANGE)
    traces += _pair(observed, dots(_given(sea, "wave_dir_deg"), zone, "Observed", "°", ORANGE))
    if peak_periods:
        traces.append(dots(_given(sea, "tp"), zone, "Observed peak period", "s", ORANGE, symbol="circle-open"))
    layout = {
        "height": 440,
        "hovermode": "x unified",
        "xaxis": time_axis(zone, span),
        "yaxis": {"title": "Period (s)" if peak_periods else "Energy period (s)", "domain": [0, 0.46]},
        "yaxis2": {"title": "Waves from", "domain": [0.54, 1], "zeroline": False, "automargin": False, **_COMPASS},
    }
    return go.Figure(traces, layout)


def _given(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows.reindex(columns=[name])[name].dropna()


def _pair(period: Trace, direction: Trace) -> list[Trace]:
    """Under one entry of the legend."""
    group = {"legendgroup": direction["name"]}
    above = {"yaxis": "y2", "showlegend": not len(period["y"]), "hovertemplate": "from %{y:.0f}°"}
    return [period | group, direction | group | above]

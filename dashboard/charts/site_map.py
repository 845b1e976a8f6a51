"""Sites and coasts on plain axes of longitude and latitude. Plotly's own maps fetch from another host."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dashboard.charts.coast import land_outlines
from dashboard.operators.fleet import STORM_LIKELY, SiteSummary
from dashboard.shell.charts import AMBER, GREEN, GREY, RED, translucent
from dashboard.shell.text import chart_text, format_chance

# Shapes as well as colours, for readers who cannot tell red from green.
_MARKS = {"good": ("OK", GREEN, "circle"), "warn": ("Degraded", AMBER, "diamond"), "bad": ("Late or none", RED, "x")}
_MOST_NAMES = 15
_NAME_LENGTH = 24
# Wide enough for the coast of most sites to be in sight.
_LEAST_SPAN_DEG = 3
_STEPS_DEG = (0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90)


def site_map(fleet: Sequence[SiteSummary]) -> go.Figure:
    """Of sites that have a position."""
    north = np.array([each.site.latitude for each in fleet], dtype=float)
    east = np.array([each.site.longitude for each in fleet], dtype=float)
    # Keeps a fleet together across the date line.
    east = east % 360 if np.ptp(east % 360) < np.ptp(east) - 1 else east
    # Names alternate from north to south, so that two neighbours' do not meet.
    sides = np.where(np.argsort(np.argsort(-north)) % 2, "bottom center", "top center")
    stormy = np.array([each.storm_chance >= STORM_LIKELY for each in fleet])
    halo = {"size": 30, "color": translucent(RED, 0.2), "line": {"color": RED, "width": 1}}
    traces = [
        go.Scatter(x=east[stormy], y=north[stormy], name="Storm likely", mode="markers", marker=halo, hoverinfo="skip")
    ]
    for tone, (name, colour, symbol) in _MARKS.items():
        places = [place for place, each in enumerate(fleet) if each.tone == tone]
        marks = go.Scatter(
            x=east[places],
            y=north[places],
            name=name,
            mode="markers+text" if len(fleet) <= _MOST_NAMES else "markers",
            marker={"color": colour, "symbol": symbol, "size": 11},
            text=[f" <br>{chart_text(fleet[place].site.name[:_NAME_LENGTH])}<br> " for place in places],
            textposition=sides[places],
            hovertext=[_described(fleet[place]) for place in places],
            hoverinfo="text",
        )
        traces.append(marks)
    stretch = 1 / max(np.cos(np.radians(north.mean())), 0.2)
    span = max(1.5 * np.ptp(north), 1.5 * np.ptp(east) / stretch, _LEAST_SPAN_DEG)
    layout: dict[str, Any] = {
        "height": 380,
        "showlegend": True,
        "plot_bgcolor": "rgba(21,131,184,0.08)",
        "xaxis": _axis("Longitude (°)", east, span * stretch, _longitude),
        "yaxis": _axis("Latitude (°)", north, span, _latitude) | {"scaleanchor": "x", "scaleratio": stretch},
    }
    layout["shapes"] = _land(layout["xaxis"]["range"], layout["yaxis"]["range"])
    return go.Figure(traces, layout)


def _land(across: Sequence[float], up: Sequence[float]) -> list[dict[str, Any]]:
    """For three times each range, since Plotly widens one of them to fill the chart."""
    rings = land_outlines(*(2 * ends[side] - ends[1 - side] for ends in (across, up) for side in (0, 1)))
    path = "".join("M" + "L".join(f"{east:.3f},{north:.3f}" for east, north in ring.tolist()) + "Z" for ring in rings)
    style = {"fillcolor": translucent(GREY, 0.3), "fillrule": "evenodd", "line": {"color": GREY, "width": 0.8}}
    return [{"type": "path", "path": path, "layer": "below", **style}] if rings else []


def _described(summary: SiteSummary) -> str:
    storm = f"<br>Storm risk {format_chance(summary.storm.chance)}" if summary.storm else ""
    return f"<b>{chart_text(summary.site.name)}</b><br>{summary.label}{storm}"


def _axis(title: str, degrees: np.ndarray, span: float, write: Callable[[float], str]) -> dict[str, Any]:
    middle = (degrees.min() + degrees.max()) / 2
    step = next((step for step in _STEPS_DEG if span / step <= 5), _STEPS_DEG[-1])
    ticks = np.round((round(middle / step) + np.arange(-12, 13)) * step, 1)
    grid = {"showgrid": True, "zeroline": False, "gridcolor": "rgba(131,137,147,0.25)"}
    named = {"tickvals": ticks, "ticktext": [write(tick) for tick in ticks]}
    return {"title": title, "range": [middle - span / 2, middle + span / 2], **grid, **named}


def _longitude(degrees: float) -> str:
    east = (degrees + 180) % 360 - 180
    return f"{abs(east):g}°{'W' if east < 0 else 'E'}"


def _latitude(degrees: float) -> str:
    return f"{abs(degrees):g}°{'S' if degrees < 0 else 'N'}" if abs(degrees) <= 90 else ""

"""The lines and dots that a forecast's charts share."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import pandas as pd

from dashboard.shell.charts import AMBER, GREEN, PURPLE, local_times
from forecasting.products.cited_runs import Run

Trace = dict[str, Any]


def line(
    times: pd.Index, values: pd.Series, name: str, unit: str, colour: str, width: float = 2, dash: str = "solid"
) -> Trace:
    style = {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}
    return {"x": times, "y": values.to_numpy(), "name": name, "hovertemplate": f"%{{y:.2f}} {unit}", **style}


def dots(values: pd.Series, zone: str, name: str, unit: str, colour: str, **marker: Any) -> Trace:
    style = {"mode": "markers", "marker": {"color": colour, "size": 5, **marker}}
    return line(local_times(values.index, zone), values, name, unit, colour) | style


def run_styles(runs: Iterable[Run]) -> dict[Run, tuple[str, str]]:
    """A colour and a dash for each, the same in every chart."""
    return dict(
        zip(runs, zip(cycle((PURPLE, GREEN, AMBER)), cycle(("dash", "dashdot", "dot", "longdash"))), strict=False)
    )

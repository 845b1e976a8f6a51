"""What a backtest gives: its forecasts, its scores and a plot."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from forecasting.errors import SwellcastError
from forecasting.quantities import UNITS, Backtested, Variable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_INTERVALS = {"90 % interval": ("q05", "q95"), "50 % interval": ("q25", "q75")}


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """`forecasts` has the columns of `swellcast backtest --out`, and `observed`. `scores` is what the command prints.

    >>> result = swellcast.backtest("buoy.csv", "2024-03-01", model="persistence", leads=[6])
    >>> list(result.forecasts.columns[:5])
    ['issue_time', 'lead_h', 'valid_time', 'mean', 'q01']
    >>> float(result.scores.loc["6", "crps"]) > 0
    True
    """

    model: str
    variable: str
    forecasts: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)

    def plot(self, lead_h: int | None = None) -> "Figure":
        """A Plotly figure of the forecasts at one lead, by default the shortest, and of what was observed.

        >>> result = swellcast.backtest("buoy.csv", "2024-03-01", model="persistence", leads=[6, 24])
        >>> result.plot(24).write_html("backtest.html")
        """
        import plotly.graph_objects as go

        leads = self.forecasts["lead_h"].unique().tolist()
        lead_h = min(leads) if lead_h is None else lead_h
        if lead_h not in leads:
            raise SwellcastError(f"the backtest has no lead of {lead_h!r} h, only {', '.join(map(str, leads))}")
        rows = self.forecasts[self.forecasts["lead_h"] == lead_h]
        unit = "MW" if self.variable == Backtested.POWER else UNITS[Variable(self.variable)]
        figure, times = go.Figure(), rows["valid_time"]
        for name, (lower, upper) in _INTERVALS.items():
            edge = {"x": times, "mode": "lines", "line_width": 0, "name": name, "legendgroup": name}
            figure.add_scatter(y=rows[lower], showlegend=False, **edge)
            figure.add_scatter(y=rows[upper], fill="tonexty", fillcolor="rgba(0, 114, 178, 0.2)", **edge)
        figure.add_scatter(x=times, y=rows["q50"], mode="lines", line_color="rgb(0, 114, 178)", name="Median")
        figure.add_scatter(x=times, y=rows["observed"], mode="markers", marker_color="black", name="Observed")
        return figure.update_traces(marker_size=4).update_layout(
            title=f"{self.model}, {lead_h} h ahead",
            xaxis_title="Valid time (UTC)",
            yaxis_title=f"{self.variable} ({unit})",
            template="plotly_white",
        )

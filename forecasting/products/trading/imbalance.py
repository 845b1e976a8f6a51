"""What day-ahead bids would have cost in imbalance, replayed on a buoy's record and a meter's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from forecasting.backtests.replay import Backtest
from forecasting.clock import CYCLE_GRACE, LEADS_H, due_issue, to_hour, to_time
from forecasting.errors import SwellcastError
from forecasting.known import USEFUL_REPORT_H, Known
from forecasting.products.periods import HOURS_AHEAD
from forecasting.products.power.backtest import PowerBacktest
from forecasting.products.power.farm import Farm
from forecasting.products.trading.bids import ImbalanceCosts
from forecasting.products.trading.markets import Calendar
from forecasting.quantities import Variable

_STRATEGIES = ("optimal", "median", "persistence")


@dataclass(frozen=True)
class BidBacktest:
    """`record` is one site's, and reaches to the horizon of the last issue. `metered` has `time` and `mw`."""

    record: Known
    farm: Farm
    calendar: Calendar
    days: Sequence[date]
    costs: ImbalanceCosts
    metered: pd.DataFrame | None = None

    def scores(self, model_name: str) -> pd.DataFrame:
        """By strategy. All are scored on the same periods."""
        periods = pd.concat(self._periods(model_name)).dropna()
        delivered = periods["delivered"].to_numpy()
        if not delivered.sum() > 0:
            raise SwellcastError("the farm delivers nothing in the test period, or nothing was measured in it")
        rows = {}
        for name in _STRATEGIES:
            bid = periods[name].to_numpy()
            cost = self.costs.cost(bid, delivered).sum()
            rows[name] = {
                "periods": len(periods),
                "delivered_mwh": delivered.sum(),
                "surplus_mwh": np.maximum(delivered - bid, 0).sum(),
                "shortfall_mwh": np.maximum(bid - delivered, 0).sum(),
                "short_share": np.mean(delivered < bid),
                "cost": cost,
                "cost_per_mwh": cost / delivered.sum(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("bid")

    def _periods(self, model_name: str) -> Iterator[pd.DataFrame]:
        issues = np.array([gate_issue(self.calendar, day) for day in self.days])
        replay = PowerBacktest(Backtest(self.record, Variable.HS, issues, LEADS_H), self.farm, self.metered)
        for day, issue, forecast in zip(self.days, issues.tolist(), replay.paths(model_name), strict=True):
            periods, issue_time = self.calendar.periods(day), to_time(issue)
            paths_mw = periods.means(forecast.hourly(), issue_time)
            recent_mw = replay.delivered_mw(issue - np.arange(USEFUL_REPORT_H + 1))
            mw = {
                "delivered": periods.means(replay.delivered_mw(issue + HOURS_AHEAD), issue_time),
                "optimal": self.costs.best_bid(paths_mw),
                "median": np.median(paths_mw, axis=0),
                "persistence": recent_mw[np.isfinite(recent_mw).argmax()],
            }
            yield pd.DataFrame({name: power * periods.length_h for name, power in mw.items()})


def gate_issue(calendar: Calendar, day: date) -> int:
    """The hour of the last issue that is out by the day's gate."""
    return to_hour(due_issue(calendar.gate(day) - CYCLE_GRACE))

"""The bid that costs least in imbalance."""

import math
from dataclasses import dataclass

import numpy as np

from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.power_quantiles import PowerQuantiles


@dataclass(frozen=True)
class ImbalanceCosts:
    """What each MWh of surplus (`long`) and of shortfall (`short`) loses against the day-ahead price."""

    long: float
    short: float

    def __post_init__(self) -> None:
        if not (self.long > 0 and self.short > 0 and self.long + self.short < math.inf):
            raise SwellcastError(f"imbalance costs are numbers above zero, not {self.long:g} and {self.short:g}")

    @property
    def level(self) -> float:
        """Where the cost of bidding one more MWh equals its gain: the newsvendor's quantile."""
        return self.long / (self.long + self.short)

    def best_bid(self, paths: Floats | PowerQuantiles) -> Floats:
        """From scenarios on the first axis."""
        return PowerQuantiles.from_scenarios(paths).quantile(self.level)

    def cost(self, bid_mwh: Floats, delivered_mwh: Floats) -> Floats:
        surplus = delivered_mwh - bid_mwh
        return np.maximum(self.long * surplus, -self.short * surplus)


def bid_columns(paths_mw: Floats | PowerQuantiles, length_h: Floats, costs: ImbalanceCosts) -> dict[str, Floats]:
    """From power by scenario and period."""
    mw = PowerQuantiles.from_scenarios(paths_mw)
    bid_mw, mean = costs.best_bid(mw), mw.mean()

    def expected_cost(bid: Floats) -> Floats:
        # The mean surplus is the mean shortfall plus the mean departure, so one pass serves both.
        shortfall = bid - np.minimum(mw.values, bid[:, None]).mean(axis=-1)
        return np.maximum(costs.long * (mean - bid) + (costs.long + costs.short) * shortfall, 0) * length_h

    return {
        "bid_level": np.full(len(bid_mw), costs.level),
        "bid_mw": bid_mw,
        "bid_mwh": bid_mw * length_h,
        "expected_cost": expected_cost(bid_mw),
        "expected_cost_of_median": expected_cost(mw.quantile(0.5)),
    }

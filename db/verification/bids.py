"""A past day's bid beside what the farms delivered."""

from dataclasses import replace
from datetime import date, time

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from db.forecasts.outcomes import read_outcomes
from db.forecasts.power import latest_power
from db.power.portfolios import Target
from forecasting.products.periods import Periods
from forecasting.products.trading.bids import ImbalanceCosts
from forecasting.products.trading.markets import Calendar
from forecasting.products.trading.request import Quantity
from forecasting.products.trading.table import Issue

# When a day-ahead bid is taken to be made in a market without a gate.
STAND_IN_GATE = time(12)


def bid_time(calendar: Calendar, day: date) -> pd.Timestamp:
    return replace(calendar, gate_clock=calendar.gate_clock or STAND_IN_GATE).gate(day)


def settle_bid(
    connection: Connection, target: Target, periods: Periods, bid: pd.DataFrame, costs: ImbalanceCosts
) -> pd.DataFrame:
    """`bid` is a trader's table of energy in `periods`, with `bid_mwh` and `q50`. Delivery is that of the farms in it.

    A period without a bid or an outcome has no imbalance and no cost.
    """
    delivered, source = np.full(len(bid), np.nan), np.full(len(bid), "", dtype=object)
    for _, rows in bid.groupby("issue_time"):
        issue_time, revision, places = rows["issue_time"].iloc[0], int(rows["revision"].iloc[0]), rows.index.to_numpy()
        if power := latest_power(connection, target, issue_time=issue_time, revision=revision):
            farms = {key: member["farm"] for key, member in power.members.items() if member}
            header = power.issue_time, power.revision, power.published_at, power.model_version, power.status.value
            spans = [(Issue(*header, power.paths, farms), periods[places])]
            outcome = read_outcomes(connection, target.key, Quantity.ENERGY, spans, None)
            delivered[places], source[places] = outcome["observed"], outcome["observed_source"]
    return bid[["period", "start_utc", "end_utc", "start_local", "bid_mwh"]].assign(
        delivered_mwh=delivered,
        imbalance_mwh=delivered - bid["bid_mwh"],
        cost=costs.cost(bid["bid_mwh"].to_numpy(), delivered),
        median_mwh=bid["q50"],
        cost_of_median=costs.cost(bid["q50"].to_numpy(), delivered),
        delivered_source=source,
        simulated=bid["simulated"],
    )

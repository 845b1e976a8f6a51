"""What a run left behind, beside the truth of the simulated sea."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from benchmarks.soak.schedule import START
from benchmarks.soak.sources import FARM, METERED, PORTFOLIO, STATIONS, UNMETERED
from forecasting.clock import HORIZON_H, LEADS_H, to_hour, to_hours, to_time
from forecasting.distribution import QUANTILE_COLUMNS
from forecasting.physics import flux_kw_per_m
from forecasting.simulation.meter import meter_readings
from forecasting.simulation.sea import SimulatedSea

QUANTILES = list(QUANTILE_COLUMNS)
ALERT_COLUMNS = ["id", "rule_id", "starts_at", "ends_at"]
ISSUE = ["target", "variable", "issue_time"]

_WAVES = f"""
    SELECT key AS target, variable, f.issue_time, revision, status, lead_h, mean, {", ".join(QUANTILES)}
    FROM forecasts f JOIN sites ON sites.id = site_id
    JOIN forecast_quantiles q ON (q.forecast_id, q.issue_time) = (f.id, f.issue_time) WHERE published"""
_POWER = """
    SELECT coalesce(s.key, p.key) AS target, 'power' AS variable, issue_time, revision, status, mean_mw, quantiles_mw
    FROM power_forecasts LEFT JOIN sites s ON s.id = site_id LEFT JOIN portfolios p ON p.id = portfolio_id"""
_NIGHTS = "SELECT (SELECT count(*) FROM networks) AS networks, (SELECT count(*) FROM verification_sums) AS scores"


@dataclass(frozen=True)
class Record:
    days: int
    # A row for each lead of each published revision, with its `truth`.
    forecasts: pd.DataFrame
    alert_ids: frozenset[int]
    # A row for each `cycle` and each alert that it left open.
    open_alerts: pd.DataFrame
    # What the webhook received.
    messages: pd.DataFrame
    # A row for each day.
    held: pd.DataFrame
    errors: list[str]
    # What the nights stored, and the count of forecasts from before the run that they kept.
    nights: dict[str, int]
    # The faults and kills that never happened.
    unmet: list[str]


def read_forecasts(connection: Connection, sea: SimulatedSea, days: int) -> pd.DataFrame:
    power = pd.read_sql(_POWER, connection)
    leads = power.drop(columns=["mean_mw", "quantiles_mw"]).loc[power.index.repeat(len(LEADS_H))]
    leads = leads.assign(lead_h=np.tile(LEADS_H, len(power)), mean=np.concatenate(power["mean_mw"]))
    leads[QUANTILES] = np.concatenate([np.reshape(each, (-1, len(QUANTILES))) for each in power["quantiles_mw"]])
    forecasts = pd.concat([pd.read_sql(_WAVES, connection), leads], ignore_index=True)
    forecasts["hour"] = to_hours(forecasts["issue_time"]) + forecasts["lead_h"]
    return forecasts.merge(_truth(sea, days), how="left")


def read_nights(connection: Connection) -> dict[str, int]:
    return dict(connection.exec_driver_sql(_NIGHTS).mappings().one())


def _truth(sea: SimulatedSea, days: int) -> pd.DataFrame:
    hours, series = to_hour(START) + np.arange(1, days * 24 + HORIZON_H), {}
    for key, station in STATIONS.items():
        hs, te = sea.true_waves(station, hours)
        series |= {(key, "hs"): hs, (key, "te"): te, (key, "flux"): flux_kw_per_m(hs, te)}
    halves = meter_readings(sea, STATIONS[METERED].id, FARM, START, to_time(hours[-1]))["mw"]
    series[METERED, "power"] = halves.to_numpy().reshape(-1, 2).mean(axis=1)
    series[UNMETERED, "power"] = FARM.power_mw(series[UNMETERED, "hs"], series[UNMETERED, "te"])
    series[PORTFOLIO, "power"] = series[METERED, "power"] + series[UNMETERED, "power"]
    return pd.concat(
        pd.DataFrame({"target": target, "variable": variable, "hour": hours, "truth": values})
        for (target, variable), values in series.items()
    )

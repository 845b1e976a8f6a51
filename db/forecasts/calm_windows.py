"""Calm windows from a site's published forecast of Hs and its copula. They are drawn on request, and not stored."""

from datetime import datetime

import pandas as pd
from sqlalchemy import Connection

from db.forecasts.waves import Forecast, latest_forecast
from db.power.past_errors import read_root
from db.power.portfolios import Target
from db.sites.registry import Site
from forecasting.clock import iso, to_hour
from forecasting.errors import SwellcastError
from forecasting.products.calm_windows import calm_table, check_window
from forecasting.products.power.scenarios import height_paths
from forecasting.products.trading.spans import NoForecastError
from forecasting.quantities import Variable


def read_calm_windows(
    connection: Connection, site: Target, limit_m: float, hours: int, published_by: datetime | None = None
) -> tuple[Forecast, pd.DataFrame]:
    """The newest forecast, and its `calm_table`."""
    check_window(limit_m, hours)
    if not isinstance(site, Site):
        raise SwellcastError(f"{site.key} is a portfolio; calm windows are of one site")
    forecast = latest_forecast(connection, site, Variable.HS, published_by=published_by)
    if forecast is None:
        by = iso(published_by) if published_by else "now"
        raise NoForecastError(f"no hs forecast for {site.key} was published by {by}")
    root = read_root(connection, site, forecast.issue_time)
    hs = height_paths(site.key, to_hour(forecast.issue_time), forecast.distribution, root)
    return forecast, calm_table(hs, forecast.issue_time, limit_m, hours)

"""What a page shows of one site and variable, read from the database."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import pandas as pd
from sqlalchemy import Connection

from db.exports import Export, export
from db.forecasts import Forecast, latest_forecast
from db.inputs import read_observations
from db.sites import Site
from forecasting.clock import due_issue
from forecasting.products.trader_request import ExportRequest
from forecasting.quantities import Variable

_OBSERVED_BEFORE = timedelta(days=3)
# The time a cycle is given to read its feeds and publish.
_CYCLE_GRACE = timedelta(minutes=15)


@dataclass(frozen=True)
class Outlook:
    site: Site
    forecast: Forecast
    observed: pd.Series
    file: Export

    def is_late(self, now: datetime) -> bool:
        return bool(self.forecast.issue_time < due_issue(now - _CYCLE_GRACE))


def read_outlook(connection: Connection, site: Site, variable: Variable) -> Outlook | None:
    """The newest forecast, with the observations around its issue time. None if there is no forecast yet."""
    forecast = latest_forecast(connection, site, variable)
    if forecast is None:
        return None
    end = forecast.quantiles["valid_time"].max()
    hours = read_observations(connection, [site], forecast.issue_time - _OBSERVED_BEFORE, end)
    shown = {"issue_time": forecast.issue_time, "revision": forecast.revision}
    file = export(connection, ExportRequest.parse(target=site.key, variable=variable.value, **shown))
    return Outlook(site, forecast, hours.set_index("time")[variable.value].dropna(), file)

"""The raw wave-model runs behind a forecast."""

import pandas as pd
from sqlalchemy import Connection

from db.forecasts.waves import Forecast
from db.inputs.known import read_guidance
from db.inputs.rejected_runs import read_rejected
from db.sites.registry import Site
from forecasting.physics import flux_kw_per_m
from forecasting.products.cited_runs import Run, cited_runs

Runs = dict[Run, pd.DataFrame]


def read_runs(connection: Connection, site: Site, forecast: Forecast) -> Runs:
    """Each run that it cites, as it saw them: `flux` and the run's fields, by valid time."""
    if not (cited := cited_runs(forecast.guidance)):
        return {}
    times = [time for _, time in cited]
    rows = read_guidance(connection, [site], min(times), max(times), forecast.known_at).set_index("valid_time")
    rows["flux"] = flux_kw_per_m(rows["hs"].to_numpy(), rows["te"].to_numpy())
    return {(source, time): rows[(rows["source"] == source) & (rows["run_time"] == time)] for source, time in cited}


def runs_to_draw(connection: Connection, site: Site, forecast: Forecast) -> Runs:
    """Without those that have been rejected since."""
    runs = read_runs(connection, site, forecast)
    oldest = min((time for _, time in runs), default=forecast.issue_time)
    rejected = [(each.source, each.run_time) for each in read_rejected(connection, [site], oldest)]
    return {run: rows for run, rows in runs.items() if run not in rejected}

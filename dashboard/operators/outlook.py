"""One target's newest forecast of one quantity, with what was observed, the raw wave models and earlier issues."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from dashboard.operators.plants import OBSERVED_NAMES, PlantView, basis_sentence, shown_plans
from dashboard.operators.runs import Runs, runs_to_draw
from db.access.users import User
from db.access.visibility import hidden_issue_times
from db.forecasts.exceedance import default_thresholds
from db.forecasts.members import member_bases
from db.forecasts.power import PowerSummary, latest_power, latest_power_summaries
from db.forecasts.summaries import past_issues
from db.forecasts.waves import Forecast, latest_forecast
from db.inputs.known import read_observations
from db.models.reconstructions import read_reconstructed
from db.power.farms import read_farms
from db.power.output import read_output
from db.power.plans import list_plans
from db.power.portfolios import Target
from db.sites.registry import Site
from forecasting.clock import HORIZON_H, LEADS_H, Hours, to_hours, to_times
from forecasting.distribution import Floats
from forecasting.products.exceedance.outlook import THRESHOLD_UNITS, Outlook
from forecasting.products.power.availability import Plan
from forecasting.products.power.farm import Farm
from forecasting.products.trading.request import Quantity
from forecasting.quantities import LABELS, Variable

PAST = timedelta(days=7)
_HORIZON = timedelta(hours=HORIZON_H)


@dataclass(frozen=True)
class ForecastView:
    """`observed`, `runs` and `sea` are by time. For power, a run also has `power`: what the matrix makes of it.

    `waves` is a site's wave forecast, which for power is that of Hs, and `sea` is all that its buoy measured.
    """

    target: Target
    quantity: Quantity
    outlook: Outlook
    quantiles: pd.DataFrame
    observed: pd.Series
    runs: Runs
    past: pd.DataFrame
    threshold: float
    waves: Forecast | None = None
    sea: pd.DataFrame = field(default_factory=pd.DataFrame)
    power: PowerSummary | None = None
    reconstructed: pd.DataFrame | None = None
    plant: PlantView | None = None

    @property
    def unit(self) -> str:
        return THRESHOLD_UNITS[self.quantity]

    @property
    def previous_issue(self) -> pd.Timestamp | None:
        times = self.past["issue_time"][self.past["issue_time"] < self.outlook.issue_time]
        return times.max() if len(times) else None

    @property
    def axis_title(self) -> str:
        return f"{'Power' if self.power else LABELS[Variable(self.quantity)]} ({self.unit})"

    @property
    def observed_name(self) -> str:
        return OBSERVED_NAMES[self.plant.source] if self.plant else "Observed"


def read_waves(connection: Connection, site: Site, variable: Variable) -> ForecastView | None:
    forecast = latest_forecast(connection, site, variable)
    if forecast is None:
        return None
    issue, quantiles = forecast.issue_time, forecast.quantiles
    threshold = default_thresholds(connection, [site], variable, issue)[site.id] or quantiles["q95"].max()
    sea = _sea(connection, site, issue)
    observed = sea[variable.value].dropna()
    # A report that came late takes the place of what was reconstructed.
    rebuilt = read_reconstructed(connection, site, variable, issue - PAST, issue).drop(observed.index, errors="ignore")
    leads, cited = quantiles["lead_h"].to_numpy(), (forecast.neighbours, forecast.guidance)
    return ForecastView(
        site,
        Quantity(variable),
        Outlook(issue, forecast.revision, forecast.status, leads, forecast.distribution, *cited),
        quantiles,
        observed,
        runs_to_draw(connection, site, forecast),
        past_issues(connection, site, variable, issue - PAST),
        float(threshold),
        forecast,
        sea,
        reconstructed=rebuilt if len(rebuilt) else None,
    )


def read_power(connection: Connection, user: User, target: Target) -> ForecastView | None:
    summary = latest_power_summaries(connection, [target]).get(target.key)
    if summary is None:
        return None
    power = latest_power(connection, target, issue_time=summary.issue_time, revision=summary.revision)
    if power is None:
        return None
    issue = power.issue_time
    versions = {key: member["farm"] for key, member in power.members.items() if member}
    by_version = read_farms(connection, list(versions.values()))
    farms = {key: by_version[version] for key, version in versions.items()}
    sites = [target] if isinstance(target, Site) else [site for site in target.sites if site.key in farms]
    hours, output = read_output(connection, sites, issue - PAST, issue + _HORIZON)
    nothing = pd.Series([], pd.DatetimeIndex([], tz="UTC"), float)
    runs, waves, sea = Runs(), None, pd.DataFrame()
    past = past_issues(connection, target, Quantity.POWER, issue - PAST)
    if not isinstance(target, Site):
        past = past[~past["issue_time"].isin(hidden_issue_times(connection, user, target, issue - PAST))]
    elif waves := latest_forecast(connection, target, Variable.HS, issue_time=issue):
        sea = _sea(connection, target, issue)
        for run, rows in runs_to_draw(connection, target, waves).items():
            runs[run] = rows.assign(power=_from_run(farms[target.key], rows, output.plans[target.key]))
    bases, metered = member_bases(connection, power), {key: farms[key] for key in output.metered(farms, hours)}
    plant = PlantView(
        output.source(farms, hours),
        _by_time(output.hourly(metered, hours), hours) if metered else nothing,
        _by_time(output.by_matrix(metered, hours), hours) if metered else nothing,
        f" at {len(metered)} of {len(farms)} farms" if len(metered) < len(farms) else "",
        shown_plans(list_plans(connection, sites, history=True), bases, named=not isinstance(target, Site)),
        basis_sentence(farms, bases, metered),
    )
    return ForecastView(
        target,
        Quantity.POWER,
        Outlook(issue, power.revision, power.status, LEADS_H, power.paths, power.neighbours, power.guidance),
        summary.quantiles,
        _by_time(output.hourly(farms, hours), hours),
        runs,
        past,
        power.capacity_mw / 2,
        waves,
        sea,
        summary,
        plant=plant,
    )


def _sea(connection: Connection, site: Site, issue: pd.Timestamp) -> pd.DataFrame:
    return read_observations(connection, [site], issue - PAST, issue + _HORIZON).set_index("time")


def _from_run(farm: Farm, run: pd.DataFrame, plans: Sequence[Plan]) -> pd.Series:
    """At the run's own steps. The restart rule needs the hours between them."""
    if "tp" in run:
        run = run.assign(te=run["te"].fillna(farm.te_per_tp * run["tp"]))
    if (run := run.dropna(subset=["hs", "te"])).empty:
        return run["hs"]
    steps = to_hours(run.index)
    hours = np.arange(steps[0], steps[-1] + 1)
    hs, te = (np.interp(hours, steps, run[name]) for name in ("hs", "te"))
    return _by_time(farm.output_mw(hs, te, hours, plans)[steps - steps[0]], steps)


def _by_time(mw: Floats, hours: Hours) -> pd.Series:
    return pd.Series(mw, to_times(hours)).dropna()

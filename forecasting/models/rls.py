"""`rls`: one head for each state that the inputs can be in, all learning all the time."""

import numpy as np

from forecasting.clock import Hours
from forecasting.distribution import Distribution, Floats
from forecasting.known import Known
from forecasting.models.base import Forecaster, Model, State
from forecasting.models.climate import centre_and_spread, change_per_spread, climate_log_quantiles
from forecasting.models.head import Design, Head, Output
from forecasting.models.lead_regression import with_pending
from forecasting.models.regressors import Columns, Regressors
from forecasting.models.situation import TYPICAL_LOG_SD, Situation
from forecasting.quantities import Variable

# Coefficients change smoothly with lead, so they are learned at these and interpolated.
KNOTS_H: Hours = np.array([1, 3, 6, 9, 12, 18, 24, 36, 48, 72, 120])
_FEW_KNOTS_H: Hours = np.array([3, 24, 48, 120])
# With guidance at hand, a report older than this adds nothing.
_GUIDED_REPORT_H = 12

FORGETTING = 0.9998
GUIDED_FORGETTING = 0.9995
_CLIMATE = Head("climate", np.array([120]), 100, width_forgetting=0.9998, shape_forgetting=0.9998)
_BUOY = Head("buoy", KNOTS_H, 30, {"level": np.exp(-KNOTS_H / 40)})
_GUIDANCE = Head("guidance", _FEW_KNOTS_H, 50)
_BOTH = Head("both", KNOTS_H, 20, {"buoy": 0.1 + 0.6 * np.exp(-KNOTS_H / 6), "error": 0.3 * np.exp(-KNOTS_H / 24)})


class Rls(Model):
    name = "rls"

    @classmethod
    def _initial_state(cls, variable: Variable, known: Known) -> State:
        centre, spread = centre_and_spread(climate_log_quantiles(known, variable))
        state = {"centre": centre, "spread": np.maximum(spread, TYPICAL_LOG_SD[variable] / 4)}
        inputs = Regressors(Situation(known, variable, np.array([known.hour])), state)
        anything = Output(np.zeros(1), np.ones(1))
        sites = len(known.sites)
        state |= _CLIMATE.start(_climate_design(inputs, KNOTS_H), sites)
        state |= _BUOY.start(_buoy_design(inputs, KNOTS_H), sites)
        state |= _GUIDANCE.start(_guidance_design(inputs, KNOTS_H), sites)
        return state | _BOTH.start(_both_design(inputs, KNOTS_H, anything), sites)

    def _learn(self, known: Known, cycles: Hours) -> Forecaster:
        past = Regressors(Situation(known, self.variable, with_pending(cycles)), self.state)

        def lessons(head: Head, needs_report: bool) -> tuple[Hours, Floats]:
            leads = past.situation.leads_to_learn(head.knots)
            outcomes = past.standard(past.situation.outcomes(leads))
            return leads, np.where(past.situation.is_new[..., None] | (not needs_report), outcomes, np.nan)

        leads, outcomes = lessons(_CLIMATE, needs_report=False)
        climate = _CLIMATE.learn(self.state, cycles, _climate_design(past, leads), outcomes, FORGETTING)
        leads, outcomes = lessons(_BUOY, needs_report=True)
        buoy = _BUOY.learn(self.state, cycles, _buoy_design(past, leads), outcomes, FORGETTING)
        both = _BOTH.learn(self.state, cycles, _both_design(past, leads, buoy.issued), outcomes, GUIDED_FORGETTING)
        leads, outcomes = lessons(_GUIDANCE, needs_report=False)
        guidance = _GUIDANCE.learn(self.state, cycles, _guidance_design(past, leads), outcomes, GUIDED_FORGETTING)

        def forecast(issues: Hours, leads: Hours) -> Distribution:
            now = Regressors(Situation(known, self.variable, issues), self.state)
            reach = now.situation.from_origin(leads)
            from_buoy, quantiles = buoy.forecast(_buoy_design(now, leads), issues, reach)
            if np.isnan(quantiles).any():
                quantiles = _prefer(quantiles, climate.forecast(_climate_design(now, leads), issues, leads)[1])
            if now.situation.is_guided:
                with_both = both.forecast(_both_design(now, leads, from_buoy), issues, reach)[1]
                with_both[now.situation.age_h > _GUIDED_REPORT_H] = np.nan
                with_guidance = guidance.forecast(_guidance_design(now, leads), issues, leads)[1]
                quantiles = _prefer(with_both, _prefer(with_guidance, quantiles))
            return Distribution(now.centre[..., None] + now.spread[..., None] * quantiles)

        return forecast


def _prefer(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


def _pick(columns: Columns, *names: str) -> Columns:
    return {name: columns[name] for name in names}


def _bounded(values: Floats) -> Floats:
    return np.clip(values, -2.5, 2.5)


def _climate_design(inputs: Regressors, leads: Hours) -> Design:
    season = inputs.season(leads)
    return Design(0.0, 1.0, season, lambda centre: season, lambda centre: {})


def _buoy_design(inputs: Regressors, leads: Hours) -> Design:
    season, level = inputs.season(leads), inputs.level
    by_season = {f"level_{name}": 0.5 * level * column for name, column in season.items()}
    columns = inputs.history | inputs.sea | inputs.weather | inputs.calendar(leads) | by_season
    steady = _pick(columns, "level_squared", "steepness", "wind", "room", "pressure", "pressure_change_3h")
    steady |= _pick(columns, "pressure_unrest", "no_wind", "wind_east", "wind_north", "over_mean_168h") | season
    steady |= {"unrest": inputs.unrest, "level": _bounded(level), "jump": np.abs(columns["change_3h"]) - 0.5}
    first_width = np.minimum(change_per_spread(inputs.situation.from_origin(leads)), 1)
    return Design(
        0.0,
        first_width,
        columns,
        lambda centre: steady | {"centre": _bounded(centre), "move": _bounded(np.abs(centre - level) / first_width)},
        lambda centre: {"centre": _bounded(centre), "level": _bounded(level)},
    )


def _guidance_width(inputs: Regressors, leads: Hours) -> Floats:
    """A first guess of a wave model's error: about a fifth of Hs, growing with lead."""
    return TYPICAL_LOG_SD[inputs.situation.variable] * (0.42 + np.maximum(leads, 0) / 500) / inputs.spread


def _guidance_slope(columns: Columns) -> Floats:
    return np.abs(np.subtract(columns["guidance_+6h"], columns["guidance_-6h"])) - 0.7


def _guidance_design(inputs: Regressors, leads: Hours) -> Design:
    columns = inputs.guidance(leads)
    slope = _guidance_slope(columns)
    return Design(
        columns["guidance"],
        _guidance_width(inputs, leads),
        columns | inputs.calendar(leads),
        lambda centre: {"centre": _bounded(centre), "slope": slope},
        lambda centre: {},
    )


def _both_design(inputs: Regressors, leads: Hours, buoy: Output) -> Design:
    """Starts as a fixed mix of the guidance and the buoy head, so years of reports count from the first run."""
    columns = inputs.guidance(leads)
    guidance = np.asarray(columns["guidance"])
    columns |= inputs.guidance_errors | inputs.calendar(leads) | {"buoy": buoy.centre - guidance}
    columns |= {"level": inputs.level - guidance} | _pick(inputs.sea, "steepness") | _pick(inputs.history, "change_3h")
    steady = {
        "slope": _guidance_slope(columns),
        "rise": np.subtract(columns["guidance_+6h"], columns["guidance_-6h"]),
        "error": np.abs(columns["error"]) - 0.4,
        "unrest": inputs.unrest,
        "guidance_unrest": inputs.guidance_unrest,
    }
    first_width = (buoy.width**-2 + _guidance_width(inputs, leads) ** -2) ** -0.5
    return Design(
        guidance,
        first_width,
        columns,
        lambda centre: steady | {"centre": _bounded(centre), "move": _bounded(np.abs(centre - inputs.level))},
        lambda centre: {"centre": _bounded(centre)},
    )

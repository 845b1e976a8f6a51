"""Every score of a set of forecasts, by lead."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forecasting.distribution import Distribution, Floats
from forecasting.verification import calibration, point_scores, scores

SCORE_COLUMNS = (
    *("n", "crps", "ignorance", "pinball", "cover50", "cover90", "worst_pit", "auce"),
    *("rmse", "mae", "mape", "maape", "huber", "correlation"),
)
_PINBALL_LEVELS = np.array([0.05, 0.5, 0.95])


def score_cases(forecast: Distribution, observed: Floats, leads: ArrayLike) -> pd.DataFrame:
    """A row for each forecast whose outcome is known: all that `summarise` needs."""
    seen = np.isfinite(observed)
    forecast, outcome = forecast[seen], observed[seen]
    quantiles = forecast.quantile(_PINBALL_LEVELS)
    return pd.DataFrame(
        {
            "lead_h": np.broadcast_to(leads, observed.shape)[seen],
            "observed": outcome,
            "mean": forecast.mean(),
            "median": quantiles[:, 1],
            "crps": scores.crps(forecast, outcome),
            "ignorance": scores.ignorance(forecast, outcome),
            "pinball": scores.pinball(quantiles, outcome, _PINBALL_LEVELS).mean(axis=-1),
            "pit": forecast.cdf(outcome),
        }
    )


def summarise(cases: pd.DataFrame) -> dict[str, float]:
    """Squared errors and correlation judge the mean; absolute errors the median, which minimises them."""
    observed, mean, median, pit = (cases[name].to_numpy() for name in ("observed", "mean", "median", "pit"))
    cover50, cover90 = calibration.coverage(pit, [0.5, 0.9])
    return {
        "n": len(cases),
        **{name: float(cases[name].mean()) for name in ("crps", "ignorance", "pinball")},
        "cover50": cover50,
        "cover90": cover90,
        "worst_pit": calibration.worst_pit(pit),
        "auce": calibration.auce(pit),
        "rmse": point_scores.rmse(mean, observed),
        "mae": point_scores.mae(median, observed),
        "mape": point_scores.mape(median, observed),
        "maape": point_scores.maape(median, observed),
        "huber": point_scores.huber(mean, observed),
        "correlation": point_scores.correlation(mean, observed),
    }


def summarise_by_lead(cases: pd.DataFrame) -> pd.DataFrame:
    """A row a lead, and a last one, `all`, that pools them."""
    rows = {str(lead): summarise(group) for lead, group in cases.groupby("lead_h")}
    if len(cases):
        rows["all"] = summarise(cases)
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="lead_h"), columns=list(SCORE_COLUMNS))

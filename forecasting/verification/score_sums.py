"""Scores as sums by lead, which add up over any days and sites, and the tables made from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.distribution import Distribution, Floats
from forecasting.verification import scores

PIT_BINS = 20
PIT_COLUMNS = tuple(f"pit_{index:02d}" for index in range(PIT_BINS))
# Stored sums depend on this order. Those from `n_guided` on are over the cases that a wave-model run reached.
SUM_COLUMNS = (
    *("n", "crps", "error", "squared_error", "crps_persistence", "crps_climatology"),
    *("n_guided", "crps_guided", "squared_error_guided", "crps_guidance", "crps_ecmwf", "squared_error_ecmwf"),
    *PIT_COLUMNS,
)
INTERVALS_PERCENT = range(10, 100, 10)
# Power often ties with a bound, so its cover does not follow from its PIT. And a new meter has no baselines yet:
# theirs are sums over the `n_compared` cases.
POWER_SUM_COLUMNS = (*SUM_COLUMNS, "n_compared", "crps_compared", *(f"inside_{each}" for each in INTERVALS_PERCENT))
# Over the cases that one wave model reached: the forecast's CRPS, and that of the wave model, dressed.
SOURCE_SUM_COLUMNS = ("n", "crps", "crps_guidance")


@dataclass(frozen=True)
class References:
    """By case: the outcome, each baseline's CRPS, and the raw wave model's value, which is NaN where it had none."""

    observed: Floats
    persistence: Floats
    climatology: Floats
    guidance: Floats
    ecmwf: Floats


def case_terms(forecast: Distribution, beside: References) -> Floats:
    """By case and SUM_COLUMNS. The CRPS of a single value is its absolute error."""
    crps, error = scores.crps(forecast, beside.observed), forecast.mean() - beside.observed
    ones, raw_error = np.ones_like(crps), beside.ecmwf - beside.observed
    guided = np.column_stack([ones, crps, error**2, beside.guidance, np.abs(raw_error), raw_error**2])
    bins = np.minimum(forecast.cdf(beside.observed) * PIT_BINS, PIT_BINS - 1).astype(int)
    return np.column_stack(
        [
            *(ones, crps, error, error**2, beside.persistence, beside.climatology),
            np.where(np.isfinite(raw_error)[:, None], guided, 0),
            np.eye(PIT_BINS)[bins],
        ]
    )


def source_terms(terms: Floats, dressed: Floats) -> Floats:
    """By case and SOURCE_SUM_COLUMNS, from `case_terms` and a wave model's CRPS, which is NaN where it had no run."""
    own = terms[:, [SUM_COLUMNS.index("n"), SUM_COLUMNS.index("crps")]]
    return np.where(np.isfinite(dressed)[:, None], np.column_stack([own, dressed]), 0)


def score_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Mean scores and skill for each row of sums. Every skill compares scores of the same cases."""
    mean, guided = sums.div(sums["n"], axis=0), sums.div(sums["n_guided"], axis=0)
    compared = sums.div(sums.get("n_compared", sums["n"]), axis=0)
    baselines = {name: compared[name] for name in ("crps_persistence", "crps_climatology")}
    return pd.DataFrame(
        {
            "n": sums["n"].astype(int),
            "crps": mean["crps"],
            **baselines,
            "skill_pct": scores.skill_percent(compared.get("crps_compared", mean["crps"]), *baselines.values()),
            "bias": mean["error"],
            "rmse": np.sqrt(mean["squared_error"]),
            **{f"cover{percent}": _inside(sums, percent) / sums["n"] for percent in (50, 80, 90)},
            "n_guided": sums["n_guided"].astype(int),
            **{name: guided[name] for name in ("crps_guided", "crps_guidance", "crps_ecmwf")},
            "skill_guidance_pct": 100 * (1 - guided["crps_guided"] / guided["crps_guidance"]),
            "skill_ecmwf_pct": 100 * (1 - guided["crps_guided"] / guided["crps_ecmwf"]),
            "rmse_guided": np.sqrt(guided["squared_error_guided"]),
            "rmse_ecmwf": np.sqrt(guided["squared_error_ecmwf"]),
        }
    )


def pit_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The rows pooled: each bin's `count` and `share`, and `below`, the reliability curve at its upper edge."""
    edges = np.arange(PIT_BINS + 1) / PIT_BINS
    counts = sums[list(PIT_COLUMNS)].sum().reset_index(drop=True)
    table = pd.DataFrame({"low": edges[:-1], "high": edges[1:], "count": counts.round().astype(int)})
    share = counts / counts.sum()
    return table.assign(share=share, below=share.cumsum())


def coverage_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The rows pooled: of `n` outcomes, how many lay `inside` each central interval from 10 to 90 %."""
    percents = np.array(INTERVALS_PERCENT)
    inside = [int(_inside(sums, percent).sum()) for percent in percents.tolist()]
    table = pd.DataFrame({"nominal": percents / 100, "n": int(sums["n"].sum()), "inside": inside})
    return table.assign(coverage=table["inside"] / table["n"])


def _inside(sums: pd.DataFrame, percent: int) -> pd.Series:
    if f"inside_{percent}" in sums:
        return sums[f"inside_{percent}"]
    outside = PIT_BINS * (100 - percent) // 200
    return sums[list(PIT_COLUMNS[outside:-outside])].sum(axis=1)

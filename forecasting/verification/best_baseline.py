"""Skill over the best that users have without these forecasts, by steps of lead that share their hours."""

import numpy as np
import pandas as pd

from forecasting.clock import CYCLE_H
from forecasting.verification.scores import skill_percent


def in_steps(sums: pd.DataFrame) -> pd.DataFrame:
    """Sums added over leads 1-3, 4-6 and so on, each under its last `lead_h`.

    Issues are CYCLE_H apart, so one lead meets only every third hour of the record, and the next lead other hours.
    Their scores differ by the luck of those hours, in a pattern that repeats. A step meets each hour once.
    """
    keys = sums.index.to_frame(index=False)
    keys["lead_h"] = -(-keys["lead_h"] // CYCLE_H) * CYCLE_H
    return sums.set_axis(pd.MultiIndex.from_frame(keys)).groupby(list(keys)).sum()


def beside_best_baseline(sums: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
    """By `lead_h`: the forecast's summed CRPS as `own`, and the `name` and `crps` of the baseline it gains least on.

    `sums` are one model's by `lead_h`, and `sources` its sums by `source` and `lead_h`. A wave model may lack some
    cases. It is compared on those that it has, and its `crps` is `own` times the ratio found there.
    """
    own = sums.get("crps_compared", sums["crps"])
    rivals = {
        "persistence": sums["crps_persistence"],
        "climatology": sums["crps_climatology"],
        "dressed wave model": own * sums["crps_guidance"] / sums["crps_guided"],
    }
    for source, rows in sources.groupby("source"):
        rivals[f"dressed {source}"] = own * (rows["crps_guidance"] / rows["crps"]).droplevel("source")
    table = pd.DataFrame(rivals, sums.index)
    best = pd.DataFrame({"own": own, "name": table.idxmin(axis=1), "crps": table.min(axis=1)})
    best["name"] = best["name"].where(sums.get("n_compared", sums["n"]) > 0)
    return best.assign(skill_pct=skill_percent(best["own"], best["crps"]))


def pooled_skill(best: pd.DataFrame) -> float:
    """From `beside_best_baseline`: in percent, over a user who takes the best baseline at each lead."""
    return float(skill_percent(np.sum(best["own"]), np.sum(best["crps"])))

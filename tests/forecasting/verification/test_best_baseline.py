import numpy as np
import pandas as pd
import pytest

from forecasting.verification.best_baseline import beside_best_baseline, in_steps, pooled_skill

NO_SOURCES = pd.DataFrame(columns=["source", "lead_h", "n", "crps", "crps_guidance"]).set_index(["source", "lead_h"])


@pytest.mark.parametrize("seed", range(3))
def test_a_score_that_depends_on_the_hour_alone_is_level_in_steps(seed):
    by_hour = np.random.default_rng(seed).exponential(size=90)
    cases = [(hour - issue, 1, by_hour[hour]) for issue in range(-48, 90, 3) for hour in range(90)]
    sums = pd.DataFrame(cases, columns=["lead_h", "n", "crps"]).query("0 < lead_h <= 48").groupby("lead_h").sum()
    assert np.ptp(sums["crps"] / sums["n"]) > 0.01
    steps = in_steps(sums)
    assert list(steps.index) == list(range(3, 49, 3))
    np.testing.assert_allclose(steps["crps"] / steps["n"], by_hour.mean())


def test_each_rival_is_compared_on_its_own_cases_and_the_hardest_counts():
    columns = {"n": 10, "crps": 4.0, "crps_persistence": [5, 16, 16, 16], "crps_climatology": 10}
    guided = {"crps_guided": [4, 1, 4, 0], "crps_guidance": [8, 2, 8, 0]}
    sums = pd.DataFrame(columns | guided, pd.Index([3, 6, 9, 12], name="lead_h"))
    sources = pd.DataFrame([["gfs", 9, 5, 2, 1]], columns=NO_SOURCES.reset_index().columns)
    best = beside_best_baseline(sums, sources.set_index(["source", "lead_h"]))
    assert list(best["name"]) == ["persistence", "dressed wave model", "dressed gfs", "climatology"]
    assert list(best["skill_pct"]) == pytest.approx([20, 50, -100, 60])
    assert pooled_skill(best) == pytest.approx(100 * (1 - 16 / (5 + 8 + 2 + 10)))


def test_power_without_baselines_is_left_out_of_both_sides():
    columns = {"n": 2, "crps": 9.0, "n_compared": [1, 0], "crps_compared": [1, 0], "crps_guided": 0, "crps_guidance": 0}
    sums = pd.DataFrame(columns | {"crps_persistence": [4, 0], "crps_climatology": [5, 0]})
    best = beside_best_baseline(sums, NO_SOURCES)
    assert best.loc[1, ["name", "skill_pct"]].isna().all()
    assert pooled_skill(best) == pytest.approx(75)

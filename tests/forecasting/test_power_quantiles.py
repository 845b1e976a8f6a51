import numpy as np
import scoringrules

from forecasting.power_quantiles import PowerQuantiles


def test_quantiles_and_crps_agree_with_other_libraries():
    rng = np.random.default_rng(0)
    mw, observed = rng.normal(0.2, 0.5, (200, 6)).clip(0, 1), np.array([0, 0, 0.1, 0.5, 1, 1.2])
    forecast = PowerQuantiles.from_scenarios(mw)
    np.testing.assert_allclose(forecast.quantile([0.05, 0.61]), np.quantile(mw, [0.05, 0.61], axis=0).T)
    np.testing.assert_allclose(forecast.crps(observed), scoringrules.crps_ensemble(observed, mw.T, estimator="nrg"))
    assert forecast.covers(observed, 0.9)[[0, -1]].tolist() == [1, 0]

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm

from dashboard.fan_chart import fan_chart
from forecasting.distribution import LEVELS, QUANTILE_COLUMNS
from forecasting.quantities import Variable


@pytest.mark.parametrize("simulated", [True, False])
def test_each_band_is_the_central_interval_it_is_named_after(simulated):
    issue, truth = pd.Timestamp("2024-01-01T00:00Z"), lognorm(0.3, scale=20)
    quantiles = pd.DataFrame([truth.ppf(LEVELS)], columns=QUANTILE_COLUMNS).assign(valid_time=issue)
    figure = fan_chart(quantiles, pd.Series([19.0], [issue]), Variable.FLUX, issue, simulated=simulated)

    *edges, median, observed = (trace.y[0] for trace in figure.data)
    expected = [truth.interval(share) for share in np.arange(0.9, 0, -0.1)]
    np.testing.assert_allclose(np.reshape(edges, (-1, 2)), expected)
    assert (median, observed) == (pytest.approx(20), 19)
    assert figure.layout.yaxis.title.text == "Wave energy flux (kW/m)"
    assert ("SIMULATED" in [note.text for note in figure.layout.annotations]) == simulated

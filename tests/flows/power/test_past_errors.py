import numpy as np
import pandas as pd

from db.power.past_errors import read_errors, read_root
from db.sites.registry import add_site
from flows.inputs.importing import store_history
from flows.power import past_errors
from forecasting.clock import LEADS_H
from forecasting.products.power.copula import NO_ERRORS, site_root
from forecasting.quantities import REPORT_COLUMNS
from forecasting.simulation.sea import SimulatedSea

NOW, DAY = pd.Timestamp("2025-03-10T00:30Z"), pd.Timedelta(days=1)


def test_sites_with_no_farm_and_no_period_take_turns_to_learn_their_copula(engine, monkeypatch):
    monkeypatch.setattr(past_errors, "_TURNS_A_DAY", 1)
    reports = SimulatedSea(3, NOW).reports("demo1", NOW - 25 * DAY, NOW + 3 * DAY)
    reports = reports.assign(**{name: np.nan for name in REPORT_COLUMNS if name != "hs"})
    with engine.begin() as connection:
        sites = [add_site(connection, key) for key in "ab"]
        for site in sites:
            store_history(connection, site, reports, None)
    nights = [[past_errors.learn_errors(engine, site, NOW + night * DAY) for site in sites] for night in range(3)]
    assert (sorted(nights[:2]), nights[2]) == ([[False, True], [True, False]], [False, False])
    with engine.connect() as connection:
        errors, root = (read(connection, sites[0], NOW + 3 * DAY) for read in (read_errors, read_root))
    hs, te = np.hsplit(np.isfinite(errors.scores), 2)
    assert (hs.mean() > 0.5, te.any()) == (True, False)
    np.testing.assert_allclose(np.diag(root.T @ root), 1, atol=1e-5)
    assert np.abs(root - site_root(NO_ERRORS))[: len(LEADS_H), : len(LEADS_H)].max() > 0.01

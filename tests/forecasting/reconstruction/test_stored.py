"""An outage model as the first release stored it. The file is never written again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecasting.clock import to_times
from forecasting.distribution import NORMAL_SCORES
from forecasting.quantities import REPORT_COLUMNS, Variable
from forecasting.reconstruction.outage import OutageModel
from forecasting.reconstruction.outage_mix import Candidates
from tests.support.seas import START, view

STORED = Path(__file__).with_name("stored") / "outage-1.safetensors"


def results():
    """From a neighbour each of whose variables is a sine of its own period."""
    hours = START + 400 * 24 + np.arange(600)
    levels = dict(zip(REPORT_COLUMNS, (2, 8, 9, 6, 200, 7, 9, 180, 1013, 10, 12), strict=True))
    sines = {name: level + np.sin(hours / (5 + at)) for at, (name, level) in enumerate(levels.items())}
    around = view(pd.DataFrame({"site": "demo1", "time": to_times(hours), **sines}))
    model = OutageModel.load(STORED.read_bytes())
    rebuilt = model.rebuild(around, hours[-1:]).values[Variable.HS][-1].quantile([0.05, 0.5, 0.95])
    own = np.tile(0.3 * NORMAL_SCORES, (1, 2, 1))
    mixed, _ = Candidates(own, 1 + own / 2, np.array([0.1]), np.array([6])).mixed(
        model.mixes[Variable.HS], np.array([2, 30])
    )
    return [*rebuilt, *mixed.quantile(0.95)[0]]


def test_it_gives_what_it_gave_when_it_was_stored():
    assert results() == pytest.approx([0.7519, 0.93174, 1.1433, 3.8682, 2.856], rel=1e-4)

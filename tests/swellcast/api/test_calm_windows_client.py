import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from swellcast import Client
from swellcast.api.connection import ApiError
from swellcast.cli.main import app


def test_the_client_and_the_command_give_the_same_windows(served):
    with Client(*served) as client:
        median = float(client.forecast("demo1")["q50"][0])
        assert client.calm_windows("demo1", median, 1)["p_calm"][0] == pytest.approx(0.5, abs=0.002)
        windows = client.calm_windows("demo1", median, 24)
        for cause, arguments in {"400 .*portfolio": ("coast", 1, 8), "400 .*1 to 120": ("demo1", 1, 121)}.items():
            with pytest.raises(ApiError, match=cause):
                client.calm_windows(*arguments)
        with pytest.raises(ApiError, match=r"404 .*published by 2020"):
            client.calm_windows("demo1", 1, 8, known_at="2020-01-01")
    result = CliRunner().invoke(app, f"calm-windows demo1 --limit {median} --hours 1d", catch_exceptions=False)
    printed = pd.read_csv(io.StringIO(result.stdout), parse_dates=["start_utc"])
    assert (list(printed), list(printed["start_utc"])) == (list(windows), list(windows["start_utc"]))
    np.testing.assert_allclose(printed["p_calm"], windows["p_calm"])

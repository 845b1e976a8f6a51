import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import swellcast
from forecasting.errors import SwellcastError
from swellcast.cli.main import app

TIMES = pd.date_range("2024-01-01", periods=24 * 12, freq="h", tz="UTC")
ISSUE = pd.Timestamp("2024-01-10T00Z")


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout), index_col=0)


@pytest.fixture(scope="module")
def site():
    rng = np.random.default_rng(0)
    hs = np.exp(0.5 + 0.4 * np.sin(np.arange(len(TIMES)) / 15) + rng.normal(0, 0.03, len(TIMES)))
    buoy = pd.DataFrame({"time": TIMES, "hs": hs, "te": rng.normal(8, 0.2, len(TIMES))})
    return buoy, pd.DataFrame({"time": TIMES, "power_kw": (100 * hs * rng.lognormal(0, 0.1, len(TIMES))).round()})


@pytest.mark.parametrize("model", ["rls", "persistence", "climatology"])
def test_the_meter_after_an_issue_changes_nothing_and_before_it_does(site, model):
    buoy, meter = site

    def forecasts(poisoned):
        given = meter.assign(power_kw=meter["power_kw"].mask(poisoned, 900.0 + np.arange(len(TIMES)) % 7))
        options = {"variable": "power", "meter": given, "capacity": 1, "model": model, "leads": [1, 50]}
        return swellcast.backtest(buoy, ISSUE - pd.Timedelta(hours=3), ISSUE, **options).forecasts.filter(like="q")

    clean = forecasts(TIMES[-1] < TIMES)
    pd.testing.assert_frame_equal(forecasts(TIMES > ISSUE), clean)
    assert not forecasts(TIMES >= ISSUE).equals(clean)


def test_power_needs_its_meter_and_capacity(site):
    with pytest.raises(SwellcastError, match="go together"):
        swellcast.backtest(site[0], ISSUE, variable="power", meter=site[1])
    with pytest.raises(SwellcastError, match="the meter has no good hour"):
        swellcast.backtest(site[0], ISSUE, ISSUE, variable="power", meter=site[1][-9:], capacity=1, model="rls")


def test_bids_are_settled_on_the_meter(site, tmp_path):
    for name, frame in zip(("buoy.csv", "meter.csv"), site, strict=True):
        frame.to_csv(tmp_path / name, index=False)
    options = "--test-from 2024-01-10 --test-to 2024-01-10 --long 20 --short 60 --model rls --capacity 1"
    table = run("backtest-bids", tmp_path / "buoy.csv", "--meter", tmp_path / "meter.csv", *options.split())
    day = site[1].set_index("time")["power_kw"]["2024-01-10T00Z":"2024-01-10T23Z"]
    assert table.loc["optimal", "delivered_mwh"] == pytest.approx(day.sum() / 1000, rel=1e-4)


def test_mutrikus_register_and_power_file_give_the_same_forecasts(data, tmp_path):
    folder = data / "metered"
    options = "--variable power --capacity 0.296 --model rls --test-from 2015-02-10 --test-to 2015-03-31 --every 27h"
    for name in ("meter", "register"):
        files = "--meter", folder / f"mutriku_{name}.csv", "--out", tmp_path / name
        table = run("backtest", folder / "bilbao_buoy.csv", *files, *options.split(), "--leads", "3,12,24")
    assert (tmp_path / "meter").read_bytes() == (tmp_path / "register").read_bytes()
    assert table.loc["all", "crps"] < table.loc["all", "crps_climatology"]
    assert 0.8 < table.loc["all", "cover90"] < 0.98

import io

import pandas as pd
import pytest

from tests.support.coast import coast

TEST_FROM = "2020-02-10"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coast")
    for site, table in coast(50).groupby("site"):
        table = table[["time", "hs", "te"]].round({"hs": 3})
        table.to_csv(folder / f"{site}.csv", index=False)
        table[:600].to_csv(folder / f"{site}-early.csv", index=False)
        table[600:].to_csv(folder / f"{site}-late.csv", index=False)
    return folder


def test_an_outage_is_filled_from_a_neighbour_in_two_files(swellcast, folder, tmp_path):
    out, report = tmp_path / "out.csv", tmp_path / "report.csv"
    sources = ["--from", "N=near-early.csv", "--from", "N=near-late.csv", "--from", "far-late.csv"]
    options = ["--test-from", TEST_FROM, "--out", out, "--elastic-net", "--report", report]
    run = swellcast("reconstruct", "target-early.csv", *sources, *options, cwd=folder)
    assert run.returncode == 0, run.stderr
    assert "far-late.csv is not used" in run.stderr
    assert "nothing could be scored" in run.stderr
    table, truth = pd.read_csv(out), pd.read_csv(folder / "target.csv")["hs"].to_numpy()[-240:]
    assert list(table) == ["time", "mean", "q05", "q50", "q95"]
    assert (table["time"][0], len(table)) == ("2020-02-10T00:00:00Z", 240)
    assert ((table["q05"] < truth) & (truth < table["q95"])).mean() > 0.8
    assert list(pd.read_csv(report).iloc[0, :2]) == ["N", "hs"]


def test_a_neighbour_may_be_given_as_in_a_backtest(swellcast, folder):
    whole, parts = (
        swellcast("reconstruct", "target.csv", *source, "--test-from", TEST_FROM, cwd=folder)
        for source in (["--from", "near.csv"], ["--neighbour", "near-*.csv"])
    )
    assert parts.stdout == whole.stdout
    assert list(pd.read_csv(io.StringIO(parts.stdout))["method"]) == ["kernel", "ridge", "forest"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--from", "target.csv"], "cannot be a neighbour"),
        (["--from", "near.csv", "--out", "near.csv"], "is an input"),
        (["--from", "near.csv", "--report", "near.csv"], "is an input"),
        (["--from", "near.csv", "--method", "magic"], "choose from kernel"),
        (["--from", "near.csv", "--test-from", "2020-01-03"], "before --test-from"),
        (["--from", "near.csv", "--test-from", "2021-01-01"], "no hour lies"),
        (["--from", "near-early.csv"], "no usable neighbour"),
    ],
)
def test_bad_input_is_explained(swellcast, folder, arguments, cause):
    run = swellcast("reconstruct", "target.csv", "--test-from", TEST_FROM, *arguments, cwd=folder)
    assert (run.returncode, run.stdout) == (1, "")
    assert cause in run.stderr
    assert "Traceback" not in run.stderr


def test_46069_in_2010(swellcast, data):
    first, second, target = sorted((data / "pirhooshyaran" / "reconstruction").iterdir())
    run = swellcast("reconstruct", target, "--from", first, "--from", second, "--test-from", "2010-01-01")
    assert run.returncode == 0, run.stderr
    scores = pd.read_csv(io.StringIO(run.stdout), index_col="method")
    assert list(scores.index) == ["kernel", "ridge", "forest"]
    # The best of the earlier methods in Pirhooshyaran and Snyder's table 6.
    assert scores.loc["kernel", "rmse"] < 0.3324
    assert scores["rmse"].idxmin() == "kernel"
    # It is 0.937: docs/methods/reconstruction.md says that the interval is too wide on this year.
    assert 0.87 <= scores.loc["kernel", "coverage_90"] <= 0.95

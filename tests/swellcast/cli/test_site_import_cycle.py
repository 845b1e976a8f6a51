import csv
import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from forecasting.attribution import ECMWF_NOTICE
from forecasting.errors import InputError, SwellcastError
from swellcast.cli.main import app


@pytest.fixture
def run(settings):
    def invoke(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    return invoke


@pytest.fixture
def buoy(tmp_path):
    times = pd.date_range("2024-01-01", "2024-01-12", freq="h", tz="UTC")
    hs = 2 + np.sin(np.arange(len(times)) / 20)
    pd.DataFrame({"time": times, "hs": hs.round(2)}).to_csv(tmp_path / "buoy.csv", index=False)
    return tmp_path / "buoy.csv"


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_import_then_cycle_prints_the_forecast_and_a_rerun_revises_it(run, buoy, swellcast):
    assert "265 of 265 reports" in run("import", "--site", "Bay", buoy).stderr
    assert "0 of 265 reports" in run("import", "--site", "bay", buoy).stderr
    first = swellcast("cycle", "--as-of", "2024-01-10")
    assert first.stderr == f"Issue 2024-01-10T00:00:00Z: 1 issued\n{ECMWF_NOTICE}\n"
    forecast = rows(first)
    assert [forecast[0][name] for name in ("site", "unit", "valid_time")] == ["bay", "m", "2024-01-10T01:00:00Z"]
    assert float(forecast[0]["q50"]) == pytest.approx(2 + np.sin(217 / 20), rel=0.1)
    assert run("cycle", "--as-of", "2024-01-10").stdout == first.stdout
    rerun = rows(run("cycle", "--as-of", "2024-01-10", "--rerun"))
    assert [(row["q95"], row["revision"]) for row in rerun] == [(row["q95"], "2") for row in forecast]


def test_one_bad_file_stores_nothing(run, buoy, tmp_path):
    (tmp_path / "runs.csv").write_text("run_time,valid_time,hs\n2024-01-02T00:00Z,2024-01-01T00:00Z,1.5\n")
    with pytest.raises(InputError, match=r"runs\.csv, line 2"):
        run("import", "--site", "bay", buoy, "--guidance", tmp_path / "runs.csv")
    assert rows(run("site", "list")) == []


def test_imported_runs_keep_their_sources_and_a_wrong_one_is_told(run, buoy, tmp_path):
    def import_run(heights, *options):
        times = pd.date_range("2024-01-09T12:00Z", periods=len(heights), freq="3h")
        pd.DataFrame({"run_time": times[0], "valid_time": times, "hs": heights}).to_csv(path, index=False)
        return run("import", "--site", "bay", buoy, "--guidance", path, *options).stderr

    path = tmp_path / "runs.csv"
    assert "1 of 1 runs new or revised, as ecmwf" in import_run([1.2] * 20, "--source", "ECMWF")
    assert "1 of 1 runs new or revised, as file" in import_run([1.3] * 20)
    told = import_run([1.2, 1.2, 9, 1.2], "--source", "local")
    assert "the local run of 2024-01-09T12:00:00Z is not used: hs jumps" in told
    forecast = rows(run("cycle", "--as-of", "2024-01-10", "--no-fetch"))
    assert forecast[0]["guidance"] == "ecmwf@2024-01-09T12:00:00Z file@2024-01-09T12:00:00Z"
    with pytest.raises(SwellcastError, match="give those with --guidance"):
        run("import", "--site", "bay", buoy, "--source", "gfs")


def test_old_files_lead_to_a_past_issue_and_climatology_is_told(engine, run, buoy):
    assert "swellcast import --site bay" in run("site", "add", "bay", "--no-station", "--no-backfill").stderr
    assert "swellcast cycle --site bay --as-of 2024-01-12T00:00:00Z" in run("import", "--site", "bay", buoy).stderr
    with pytest.raises(SwellcastError, match="swellcast cycle"):
        run("export", "bay")
    assert "bay is climatology" in run("cycle", "--as-of", "2024-02-01", "--no-fetch").stderr


def test_stored_inputs_are_printed_as_they_can_be_imported(engine, run, buoy, tmp_path):
    times = pd.date_range("2024-01-09T12:00Z", periods=20, freq="3h")
    runs = pd.DataFrame({"run_time": times[0], "valid_time": times, "hs": 1.25, "source": "gfs"})
    runs.to_csv(tmp_path / "runs.csv", index=False)
    run("site", "add", "bay", "--no-station", "--simulated", "--no-backfill")
    run("import", "--site", "bay", buoy, "--guidance", tmp_path / "runs.csv")
    printed = {name: run("site", name, "bay").stdout for name in ("observations", "runs")}
    assert pd.read_csv(io.StringIO(printed["observations"]))["hs"].tolist() == pd.read_csv(buoy)["hs"].tolist()
    for name, text in printed.items():
        (tmp_path / name).write_text(text)
    run("import", "--site", "twin", tmp_path / "observations", "--guidance", tmp_path / "runs")
    for name, text in printed.items():
        assert run("site", name, "twin").stdout == text.replace(",true\n", ",false\n") != text
    assert len(rows(run("site", "observations", "bay", "--from", "2024-01-02", "--to", "2024-01-03"))) == 25
    with pytest.raises(SwellcastError, match="no wave-model runs for those times"):
        run("site", "runs", "bay", "--known-at", "2024-01-09T19:00Z")
    with pytest.raises(SwellcastError, match="--simulated is for a new site"):
        run("site", "add", "twin", "--no-station", "--simulated", "--no-backfill")


def test_a_site_is_added_retired_and_brought_back(run):
    name = '=Bob\'s "Bank"; <b>'
    run("site", "add", "bank", "--no-station", "--no-backfill", "--name", name, "--at", "40,350")
    run("site", "remove", "BANK")
    assert rows(run("site", "list")) == []
    assert rows(run("site", "list", "--all"))[0]["active"] == "false"
    run("site", "add", "bank", "--no-backfill", "--timezone", "Europe/Lisbon")
    [site] = rows(run("site", "list"))
    assert (site["name"], site["longitude"], site["time_zone"]) == (f"'{name}", "-10.0", "Europe/Lisbon")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("site", "add", "two words"), "cannot be a site's key"),
        (("site", "add", "46042"), "connection failed"),
        (("site", "add", "bay", "--no-station", "--timezone", "Mars"), "not a time zone"),
        (("site", "remove", "bay"), "no site 'bay'"),
        (("import", "--site", "bay"), "nothing to import"),
        (("cycle",), "no site yet"),
    ],
)
def test_mistakes_are_clear_errors(run, arguments, message):
    with pytest.raises(SwellcastError, match=message):
        run(*arguments)

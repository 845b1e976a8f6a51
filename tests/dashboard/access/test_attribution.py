"""ECMWF's notice goes with every real forecast, and with no simulated one."""

import io
from pathlib import Path

import pyarrow.parquet
import pytest
import xarray as xr
from typer.testing import CliRunner

from forecasting.attribution import ECMWF_NOTICE
from swellcast.cli.main import app


@pytest.mark.parametrize("simulated", [False, True])
def test_answers_files_and_commands(engine, caller, publish, simulated):
    publish()
    with engine.begin() as connection:
        connection.exec_driver_sql(f"UPDATE sites SET simulated = {simulated}")
    client, notice = caller("trader"), "" if simulated else ECMWF_NOTICE
    for route in ("forecasts/ours", "exceedance/ours?threshold=2", "calm-windows/ours"):
        assert client.get(f"/api/v1/{route}").json()["attribution"] == notice
    files = {form: client.get(f"/api/v1/exports/ours?format={form}") for form in ("csv", "parquet", "netcdf")}
    for answer in (*files.values(), client.get("/api/v1/alerts")):
        assert answer.headers.get("X-Attribution", "") == notice
    comments = (
        pyarrow.parquet.read_schema(io.BytesIO(files["parquet"].content)).metadata[b"comment"].decode(),
        xr.load_dataset(io.BytesIO(files["netcdf"].content), engine="h5netcdf").attrs["comment"],
    )
    assert [(ECMWF_NOTICE in each, "ECMWF" in each) for each in comments] == [(not simulated,) * 2] * 2
    for command in ("export ours", "exceedance ours --threshold=2", "calm-windows ours --limit=2 --hours=8"):
        done = CliRunner().invoke(app, command, catch_exceptions=False)
        assert (done.exit_code, done.stderr.strip(), "ECMWF" in done.stdout) == (0, notice, False)


def test_the_apis_description_and_the_manual_have_it(caller):
    client = caller("trader")
    assert ECMWF_NOTICE in client.get("/api/v1/openapi.json").json()["info"]["description"]
    assert ECMWF_NOTICE in client.get("/api/v1/docs").text
    manual = (Path(__file__).parents[3] / "docs/reference/wave-model-data.md").read_text()
    assert ECMWF_NOTICE in manual.replace("\n> ", " ")

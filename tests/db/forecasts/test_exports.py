import io
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr
from scipy.stats import lognorm
from typer.testing import CliRunner

from db.forecasts.exports import export
from db.forecasts.partitions import ensure_partitions
from db.forecasts.power import store_power
from db.forecasts.waves import NewForecast, store_forecasts
from db.power.farms import farm_versions, set_farm
from db.power.portfolios import set_portfolio
from db.sites.registry import add_site
from flows.inputs.importing import import_files
from forecasting.clock import LEADS_H
from forecasting.distribution import Distribution
from forecasting.errors import SwellcastError
from forecasting.known import InputState, Status
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.trading.request import ExportRequest
from forecasting.products.trading.spans import NoForecastError
from forecasting.quantities import Variable
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.power.trade import app

DAY = {"market": "eu", "day": "2026-10-25"}


@pytest.fixture
def site(engine, request):
    with engine.begin() as connection:
        return add_site(
            connection, "bank", name="=1+1", time_zone="America/Los_Angeles", simulated=getattr(request, "param", True)
        )


@pytest.fixture
def publish(engine, site):
    def store(issue, median=2.0, at=None):
        issue = pd.Timestamp(issue)
        at = pd.Timestamp(at) if at else issue + pd.Timedelta(minutes=31)
        distribution = Distribution.lognormal(np.log(median) + np.zeros(len(LEADS_H)), 0.2)
        new = NewForecast(site, Variable.HS, "best", "v1", InputState(Status.OK, issue, issue), distribution)
        ensure_partitions(engine, issue)
        with engine.begin() as connection:
            connection.exec_driver_sql(f"ALTER TABLE forecasts ALTER published_at SET DEFAULT '{at}'")
            store_forecasts(connection, [new], issue, issue)

    return store


@pytest.fixture
def ask(engine):
    def run(target="bank", **values):
        with engine.connect() as connection:
            return export(connection, ExportRequest.parse(target=target, **values))

    return run


def rows_of(file):
    return pd.read_csv(io.BytesIO(file.content))


def test_days_on_which_the_clocks_change_have_their_periods(publish, ask):
    for market, day, count, first, last in [
        ("eu", "2026-10-25", 100, "00:00:00+02:00", "23:45:00+01:00"),
        ("gb", "2026-10-25", 50, "00:00:00+01:00", "23:30:00+00:00"),
        ("us", "2026-11-01", 25, "00:00:00-07:00", "23:00:00-08:00"),
        ("eu", "2026-11-02", 96, "00:00:00+01:00", "23:45:00+01:00"),
        ("us", "2027-03-14", 23, "00:00:00-08:00", "23:00:00-07:00"),
        ("eu", "2027-03-28", 92, "00:00:00+01:00", "23:45:00+02:00"),
        ("gb", "2027-03-28", 46, "00:00:00+00:00", "23:30:00+01:00"),
    ]:
        publish(pd.Timestamp(day, tz="UTC") - pd.Timedelta(hours=15))
        rows = rows_of(ask(market=market, day=day))
        assert rows["period"].tolist() == list(range(1, count + 1))
        assert rows["start_local"].iloc[[0, -1]].tolist() == [f"{day}T{first}", f"{day}T{last}"]
        assert pd.to_datetime(rows["start_local"], utc=True).equals(pd.to_datetime(rows["start_utc"]))
        assert rows["interpolated"].tolist() == [market != "us"] * count


def test_a_row_is_the_hour_that_ends_at_its_lead(publish, ask):
    publish("2026-10-24T09:00Z", 1 + LEADS_H / 10)
    rows = rows_of(ask(levels="0.025,q50"))
    expected = lognorm(0.2, scale=1 + np.arange(1, 121) / 10)
    assert rows.loc[0, ["start_utc", "end_utc"]].tolist() == ["2026-10-24T09:00:00Z", "2026-10-24T10:00:00Z"]
    np.testing.assert_allclose(rows["q02.5"], expected.ppf(0.025), rtol=1e-5)
    np.testing.assert_allclose(rows["mean"], expected.mean(), rtol=1e-5)


def test_as_known_at_the_gate_nothing_later_gets_in(publish, ask):
    publish("2026-10-24T09:00Z", 2.0)
    before = ask(**DAY, known_at="gate")
    publish("2026-10-24T09:00Z", 3.0, at="2026-10-24T10:00:00.5Z")
    assert set(ask(**DAY).table["revision"]) == {2}
    publish("2026-10-25T03:00Z", 4.0)
    assert ask(**DAY, known_at="gate").content == before.content
    assert set(before.table["q50"]) == {2.0}
    assert before.file_name == "simulated-bank-hs-eu-2026-10-25-gate.csv"
    shown = rows_of(ask(**DAY))["published_at"][0]
    assert set(ask(**DAY, known_at=shown).table["q50"]) == {3.0}
    with pytest.raises(NoForecastError, match="published by 2026-10-23T10:00:00Z"):
        ask(market="eu", day="2026-10-24", known_at="gate")


def test_todays_periods_name_the_issue_that_covered_them(publish, ask):
    publish("2026-10-25T00:00Z", 2.0)
    publish("2026-10-25T06:00Z", 3.0)
    rows = rows_of(ask(**DAY))
    np.testing.assert_array_equal(rows["q50"], [np.nan] * 8 + [2] * 24 + [3] * 68)
    assert rows["status"].tolist() == ["not_issued"] * 8 + ["ok"] * 92
    assert rows["issue_time"][[31, 32]].tolist() == ["2026-10-25T00:00:00Z", "2026-10-25T06:00:00Z"]


def test_a_day_past_the_horizon_says_when_it_will_be_there(publish, ask):
    publish("2026-10-20T21:00Z")
    with pytest.raises(NoForecastError, match=r"past the horizon.*due at 2026-10-21T00:30:00Z"):
        ask(**DAY)
    with pytest.raises(NoForecastError, match="covers 2026-10-01"):
        ask(market="eu", day="2026-10-01")
    publish("2026-10-21T00:00Z")
    assert len(ask(**DAY).table) == 100


@pytest.mark.parametrize("shape", [DAY, {"issues_from": "2026-10-25", "issues_to": "2026-10-26"}])
def test_every_format_holds_the_table_in_the_same_bytes_each_time(publish, ask, shape):
    publish("2026-10-25T00:00Z", 1 + LEADS_H / 10)
    publish("2026-10-25T06:00Z")
    files = {form: ask(**shape, format=form).content for form in ("csv", "parquet", "netcdf")}
    # HDF5 stamps its objects to the second, if allowed to.
    time.sleep(1.1)
    assert files == {form: ask(**shape, format=form).content for form in files}

    rows, parquet = pd.read_csv(io.BytesIO(files["csv"])), pyarrow.parquet.read_table(io.BytesIO(files["parquet"]))
    assert parquet.column_names == list(rows)
    assert rows["simulated"].all()
    assert b"SIMULATED" in parquet.schema.metadata[b"title"]
    np.testing.assert_allclose(parquet["q95"], rows["q95"], rtol=1e-5)
    with xr.open_dataset(io.BytesIO(files["netcdf"]), engine="h5netcdf") as netcdf:
        assert "SIMULATED" in netcdf.title
        assert netcdf["forecast_quantile"].units == "m"
        np.testing.assert_allclose(netcdf["forecast_quantile"].sel(level=0.95), rows["q95"], rtol=1e-5)
        np.testing.assert_array_equal(netcdf["time_bounds"][:, 0], pd.to_datetime(rows["start_utc"].str[:-1]))


@pytest.fixture
def fleet(engine, site):
    """A portfolio whose output is uniform on 0 to 10 MW, without one of its sites. Its farm has since changed."""
    issue, farm = pd.Timestamp("2020-10-24T09:00Z"), Farm(generic_device(), 20)
    mw = np.tile(np.linspace(0, 10, 501)[:, None], len(LEADS_H))
    ensure_partitions(engine, issue)
    with engine.begin() as connection:
        for each in (site, add_site(connection, "reef")):
            set_farm(connection, each, farm)
        members = {"bank": {"farm": farm_versions(connection, [site])[site.id], "revision": 1}, "reef": None}
        portfolio = set_portfolio(connection, "fleet", ["bank", "reef"])
        paths = PowerPaths(mw, mw < 0, 10)
        store_power(connection, portfolio, issue, 1, paths, model_version="v1", status=Status.OK, members=members)
        set_farm(connection, site, Farm(generic_device(), 1))
    return farm


def test_a_file_of_bids_is_a_schedule_for_reserve(fleet, tmp_path):
    day, bids = ["fleet", "--market=eu", "--day=2020-10-25"], tmp_path / "bids.csv"
    CliRunner().invoke(app, ["bid", *day, "--long=10", "--short=30", f"--out={bids}"], catch_exceptions=False)
    rows = pd.read_csv(bids)
    np.testing.assert_allclose(rows[["mean", "q90", "bid_mw", "bid_mwh"]], [[1.25, 2.25, 2.5, 0.625]] * 100, atol=1e-3)
    assert set(rows["unit"] + " " + rows["missing_sites"]) == {"MWh reef"}
    done = CliRunner().invoke(app, ["reserve", *day, f"--schedule={bids}"], catch_exceptions=False)
    rows = pd.read_csv(io.StringIO(done.stdout))
    np.testing.assert_allclose(rows[["reserve_up_mw", "reserve_down_mw"]], [[2, 7]] * 100, atol=1e-3)
    local = pd.read_csv(bids)["start_local"].str[:16]
    pd.DataFrame({"start_local": local, "mw": range(100)}).to_csv(bids, sep=";", index=False)
    done = CliRunner().invoke(app, ["reserve", *day, f"--schedule={bids}"], catch_exceptions=False)
    assert pd.read_csv(io.StringIO(done.stdout))["schedule_mw"].tolist() == list(range(100))


def test_csv_is_not_written_under_the_name_of_a_workbook(tmp_path):
    with pytest.raises(SwellcastError, match="cannot be a workbook"):
        CliRunner().invoke(app, ["export", "bank", f"--out={tmp_path / 'bank.xlsx'}"], catch_exceptions=False)


def test_the_energy_of_a_window_has_quantiles_of_its_own(fleet):
    def risk(*options):
        return pd.read_csv(
            io.StringIO(CliRunner().invoke(app, ["risk", "fleet", *options], catch_exceptions=False).stdout)
        )

    np.testing.assert_allclose(risk()[["mean", "q90", "p_ramp", "p_shut_down"]], [[120, 216, 0, 0]] * 5, atol=1e-2)
    [day] = risk("--from=2020-10-25T00:00+02:00", "--to=2020-10-26T00:00+01:00", "--levels=0.2").itertuples()
    assert (day.start_utc, day.missing_sites, day.q20) == ("2020-10-24T22:00:00Z", "reef", pytest.approx(50, abs=1e-2))
    refused = {
        "horizon, 2020-10-24T09:00:00Z to 2020-10-29T09": ("--from=2020-10-29", "--to=2020-10-30"),
        "whole hours": ("--from=2020-10-25T00:30", "--to=2020-10-26"),
        "both --from and --to": ("--from=2020-10-25",),
        "published by 2020-01-01": ("--known-at=2020-01-01",),
    }
    for cause, options in refused.items():
        with pytest.raises(SwellcastError, match=cause):
            risk(*options)


@pytest.mark.parametrize("site", [False], indirect=True)
def test_outcomes_are_those_known_by_then(settings, fleet, publish, ask, tmp_path):
    times = pd.date_range("2020-10-24T10:00Z", periods=6, freq="h")
    hs = np.linspace(2, 2.5, 6)
    pd.DataFrame({"time": times, "hs": hs, "te": 8.0}).to_csv(tmp_path / "buoy.csv", index=False)
    import_files(settings, "bank", [tmp_path / "buoy.csv"], [], ReadOptions())
    publish("2020-10-24T09:00Z")
    issues = {"issues_from": "2020-10-24", "issues_to": "2020-10-25"}
    np.testing.assert_allclose(ask(**issues).table["observed"][:7], [*hs, np.nan])
    np.testing.assert_allclose(ask(**issues, known_at="2020-10-24T11:59Z").table["observed"].dropna(), hs[:2])

    energy = ask("fleet", variable="energy", market="gb", format="netcdf", **issues)
    assert energy.table["observed"].sum() == pytest.approx(fleet.power_mw(hs, 8.0).sum(), rel=1e-5)
    assert energy.table["observed_source"][[11, 12]].tolist() == ["computed_from_measured_waves", ""]
    with xr.open_dataset(io.BytesIO(energy.content), engine="h5netcdf") as netcdf:
        assert "ECMWF" in netcdf.comment
        assert netcdf["observed"].units == "MW h"
    with pytest.raises(NoForecastError):
        ask("fleet", variable="energy", known_at="2020-10-26", **issues)


def test_an_export_with_another_table_writes_that_table(engine, publish):
    publish("2026-10-24T06Z")
    with engine.connect() as connection:
        made = export(connection, ExportRequest.parse(target="bank"))
    assert replace(made, table=made.table.head(3)).content.splitlines() == made.content.splitlines()[:4]

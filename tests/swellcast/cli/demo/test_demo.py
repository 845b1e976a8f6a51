import io
from datetime import timedelta

import numpy as np
import pandas as pd
from sqlalchemy import text

from dashboard.charts.fan import fan_chart
from dashboard.operators.outlook import read_power
from db.connect import connect, disconnect
from db.forecasts.waves import latest_forecast
from db.inputs.known import read_guidance, read_observations
from db.inputs.meters import read_metered
from db.inputs.rejected_runs import read_rejected
from db.models.promotions import list_networks, list_promotions
from db.models.reconstructions import read_reconstructed
from db.power.plans import list_plans
from db.power.portfolios import get_portfolio
from db.sites.registry import get_site, list_sites
from db.verification.scores import punctuality, read_sums
from forecasting.clock import LEADS_H, due_issue, utc_now
from forecasting.products.cited_runs import cited_runs
from forecasting.products.trading.request import Quantity
from forecasting.quantities import Variable
from forecasting.simulation import SimulatedSea
from forecasting.simulation.meter import meter_readings
from swellcast.cli.demo import home as demo_module
from swellcast.cli.settings import Settings

HOUR = timedelta(hours=1)


def test_a_first_start_with_no_feed_says_so_and_a_flow_run_forecasts_the_simulated_sea(running_demo):
    demo, home = running_demo.command, running_demo.home
    assert "Neither NDBC nor ECMWF answers" in demo.messages
    assert [path.name for path in home.iterdir()] == ["demo"]
    with connect(Settings(home=home / "demo")).connect() as connection:
        sites = list_sites(connection)
        forecasts = [latest_forecast(connection, site, Variable.FLUX) for site in sites]
        newest = "SELECT origin FROM {} ORDER BY {} DESC LIMIT 1"
        origins = [
            connection.scalar(text(newest.format(*names))) for names in [("reports", "time"), ("guidance", "run_time")]
        ]
    assert [forecast.status for forecast in forecasts] == ["ok", "no_buoy", "ok"]
    assert all(site.simulated for site in sites)
    assert all(forecast.flow_run_id for forecast in forecasts)
    assert origins == ["live", "live"]


def test_two_wave_models_come_through_their_feeds_and_one_run_is_rejected(running_demo):
    with running_demo.transaction() as connection:
        sites = list_sites(connection)
        used = [latest_forecast(connection, site, Variable.HS).guidance for site in sites]
        live = connection.scalars(text("SELECT DISTINCT source FROM guidance WHERE origin = 'live' ORDER BY 1")).all()
        rejected = read_rejected(connection, sites)
    assert live == ["ecmwf", "gfs"]
    assert [[source for source, _ in cited_runs(each)] for each in used] == [live] * len(sites)
    [(source, run_time)] = {(run.source, run.run_time) for run in rejected}
    assert (source, len(rejected)) == ("gfs", len(sites))
    assert run_time > utc_now() - timedelta(days=2)


def test_the_silent_buoy_is_reconstructed_from_its_neighbour(demo):
    with demo.transaction() as connection:
        site, now = get_site(connection, "demo2"), utc_now()
        assert len(read_reconstructed(connection, site, Variable.HS, now - timedelta(days=2), now)) >= 40


def test_the_fleets_network_wins_its_place_and_serves_the_reporting_buoys(demo):
    with demo.transaction() as connection:
        sites = list_sites(connection)
        [network] = list_networks(connection, sites, fleet=True).itertuples()
        [decision] = list_promotions(connection, sites, fleet=True).itertuples()
        versions = [latest_forecast(connection, site, Variable.FLUX).model_version for site in sites]
    assert (network.site, network.won, network.champion) == ("simulated-fleet", True, True)
    assert network.p_value < 0.05
    assert (decision.action, decision.actor) == ("promote", "training")
    assert all(f"{network.kind}." in version for version in versions[::2])


def test_the_past_week_is_verified_as_on_time_and_answers_for_a_gate(demo, visitors):
    with demo.transaction() as connection:
        sites = list_sites(connection)
        counts = punctuality(connection, sites)
        sums = read_sums(connection, sites, Variable.HS)
    assert (counts["due"] >= 56).all()
    # The first start's own issue may be late.
    assert (counts["late"] <= 1).all()
    assert list(counts["missed"]) == [0, 0, 0]
    assert set(sums.loc["best"].index) == set(LEADS_H)

    day = (utc_now() - timedelta(days=2)).date()
    query = {"variable": "energy", "market": "eu", "day": str(day), "known_at": "gate"}
    with demo.client(visitors["trader"].token) as client:
        answer = client.get("/api/v1/exports/demo-coast", params=query)
    assert answer.status_code == 200, answer.text
    # The gate is at noon in Berlin on the day before.
    assert set(pd.to_datetime(pd.read_csv(io.StringIO(answer.text))["issue_time"])) == {
        pd.Timestamp(day, tz="UTC") - timedelta(hours=15)
    }


def test_one_farm_follows_its_meter_and_drops_for_an_outage_and_the_charts_show_both(demo, visitors):
    with demo.transaction() as connection:
        site, user = get_site(connection, "demo1"), visitors["operator"].user
        farm, coast = (read_power(connection, user, each) for each in (site, get_portfolio(connection, "demo-coast")))
        outage = list_plans(connection, [site])[0]
        sums = read_sums(connection, [site], Quantity.POWER)
    assert farm.observed.index[-1] > utc_now() - timedelta(hours=2)
    past = farm.past[farm.past["lead_h"] <= 3].set_index("valid_time")["q50"]
    past = pd.DataFrame({"median": past, "meter": farm.observed, "matrix": farm.plant.matrix}).dropna().sum()
    assert past["meter"] < 0.75 * past["matrix"]
    assert abs(past["median"] - past["meter"]) < abs(past["median"] - past["matrix"]) / 2
    assert set(sums.loc["best"].index) == set(LEADS_H)

    assert outage.end < utc_now() + timedelta(days=1)
    mean = farm.quantiles.set_index("valid_time")["mean"]
    before, during = (mean[time : time + timedelta(hours=2)].mean() for time in outage.start + np.array([-2, 1]) * HOUR)
    assert during < before / 2

    for view, name in ((farm, "Meter"), (coast, "Meter at 1 of 3 farms")):
        chart = fan_chart(view, "UTC", 48, 1.0)
        assert len(next(trace for trace in chart.data if trace.name == name).y) > 12
        assert any("30 units out" in (shape.label.text or "").replace("<br>", " ") for shape in chart.layout.shapes)
        assert "learned from the" in view.plant.basis


def test_a_demo_has_the_same_sea_on_any_date_and_a_released_one_keeps_its_own(tmp_path, monkeypatch):
    def inputs(sea):
        start, end = sea.anchor - timedelta(days=3), sea.anchor + timedelta(days=3)
        frames = [sea.reports(key, start, end) for key in ("demo1", "demo2")]
        frames += [sea.runs("gfs", [pd.Timestamp(sea.anchor).floor("D")])]
        frames += [meter_readings(sea, "demo1", demo_module._FARMS[0], start, end)]
        return [frame.select_dtypes("number").to_numpy().tolist() for frame in frames]

    seas = []
    for day in ("2025-07-04", "2031-12-24"):
        monkeypatch.setattr(demo_module, "utc_now", lambda day=day: pd.Timestamp(f"{day}T21:10Z"))
        (tmp_path / day).mkdir()
        seas.append(demo_module.demo_sea(tmp_path / day))
    assert inputs(seas[0]) == inputs(seas[1]) == inputs(demo_module.demo_sea(tmp_path / "2025-07-04"))

    (tmp_path / "first-start").write_text("2025-07-04T21:00:00Z\n")
    released, start = demo_module.demo_sea(tmp_path), seas[0].anchor
    unshifted = SimulatedSea(1, start, released.wrong_runs, released.sea_breeze_ms)
    assert inputs(released) == inputs(unshifted) != inputs(seas[0])


def test_once_catches_up_on_an_old_demo_and_ignores_the_real_set_up(tmp_path, swellcast, dead_feeds, monkeypatch):
    now, home = utc_now(), tmp_path / "demo"
    long_ago = (now - timedelta(days=60)).floor("h")
    monkeypatch.setattr(demo_module, "utc_now", lambda: long_ago)
    # Only for the old demo's own past. The command, in its own process, has the whole gap to fill.
    past = timedelta(days=20)
    monkeypatch.setattr(demo_module, "_HISTORY", past)
    monkeypatch.setattr("swellcast.cli.demo.meter._HISTORY", past)
    for source, (fields, _) in demo_module._WAVE_MODELS.items():
        monkeypatch.setitem(demo_module._WAVE_MODELS, source, (fields, past))
    home.mkdir()
    # As release 0.1.0 wrote it.
    (home / "first-start").write_text(f"{long_ago:%Y-%m-%dT%H:%M:%SZ}\n")
    old = demo_module.Demo(Settings(home=home), demo_module.demo_sea(home))
    old.seed()
    disconnect()

    nowhere = dead_feeds["SWELLCAST_NDBC_ROOT"]
    real = {"SWELLCAST_DATABASE_URL": nowhere.replace("http", "postgresql"), "PREFECT_API_URL": nowhere, **dead_feeds}
    result = swellcast("demo", "--once", env={"SWELLCAST_HOME": str(tmp_path), **real})
    assert result.returncode == 0, result.stderr
    rows = pd.read_csv(io.StringIO(result.stdout), parse_dates=["issue_time"])
    assert len(rows) == 3 * len(Variable) * len(LEADS_H)
    assert rows["simulated"].all()
    assert rows["issue_time"].min() >= due_issue(now)

    with connect(old.settings).connect() as connection:
        site = get_site(connection, "demo1")
        hours = read_observations(connection, [site])["time"]
        runs = read_guidance(connection, [site])[["source", "run_time"]].drop_duplicates()
        metered = read_metered(connection, [site], long_ago, now)["time"]
        outage = list_plans(connection, [site])[0]
    disconnect()
    assert len(metered) >= 60 * 24
    assert outage.start < now + timedelta(days=2)
    assert hours.max() > now - timedelta(hours=3)
    assert hours.diff().max() <= timedelta(hours=4)
    gaps = {source: times.sort_values().diff().max() for source, times in runs.groupby("source")["run_time"]}
    assert gaps == {"ecmwf": timedelta(hours=6), "gfs": timedelta(hours=6)}

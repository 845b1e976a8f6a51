import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from db.forecasts.power import latest_power, latest_power_summaries
from db.power.farms import get_farm, read_farm
from db.power.past_errors import read_errors
from db.power.portfolios import find_target
from db.sites.registry import add_site
from flows.forecasts import cycle
from flows.inputs.importing import store_history
from flows.power import issuing as power
from forecasting.errors import SwellcastError
from swellcast.cli.main import app

FIRST, DAY = pd.Timestamp("2025-03-10T09Z"), pd.Timedelta(days=1)


def run(command):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def read(world):
    for key in ("demo1", "demo3"):
        with world.engine.begin() as connection:
            store_history(connection, add_site(connection, key), world.sea.reports(key, FIRST - 20 * DAY, FIRST), None)
        run(f"farm set {key} --count 10 --cut-out 6")
    run("portfolio set coast demo3 demo1")

    def latest(key, **options):
        with world.engine.connect() as connection:
            return latest_power(connection, find_target(connection, key), **options)

    return latest


def test_power_is_stored_repeatable_and_keeps_its_farm(world, read, monkeypatch):
    with monkeypatch.context() as crashed:
        crashed.setattr(cycle, "issue_portfolios", lambda *_: None)
        world.cycle(fetch=False)
    assert read("coast") is None
    world.cycle(fetch=False), world.cycle(fetch=False)
    one, other, both = map(read, ("demo1", "demo3", "coast"))
    assert (both.revision, both.missing, both.status, both.paths.capacity_mw) == (1, [], "no_guidance", 10)
    np.testing.assert_allclose(both.paths.mw.mean(axis=0), (one.paths.mw + other.paths.mw).mean(axis=0), rtol=0.05)

    run("farm set demo3 --count 20")
    world.cycle(fetch=False, rerun=True, sites=["demo3", "demo1"])
    assert read("demo1", revision=2).paths.to_bytes() == one.paths.to_bytes()
    assert (read("coast").paths.capacity_mw, read("coast", published_by=both.published_at).revision) == (15, 1)
    site = world.site("demo3")
    with world.engine.connect() as connection:
        made_with = read_farm(connection, other.members["demo3"]["farm"])
        assert (made_with.count, get_farm(connection, site).cut_out_m) == (10, 6)
        assert [len(read_errors(connection, site, time).issues) > 0 for time in (FIRST - DAY, FIRST)] == [False, True]
        summaries = latest_power_summaries(connection, [site, find_target(connection, "coast")])
    expected = np.quantile(read("coast").paths.mw, 0.9, axis=0)
    np.testing.assert_allclose(summaries["coast"].quantiles["q90"], expected, rtol=1e-6)
    in_sql = world.sql("SELECT q90 FROM published_power WHERE target = 'coast' ORDER BY lead_h")
    np.testing.assert_allclose(np.ravel(in_sql), expected, rtol=1e-6)
    assert "demo3,generic,te,500.0,20," in run("farm show demo3")
    with pytest.raises(SwellcastError, match="out of the portfolio coast"):
        run("farm remove demo3")
    run("portfolio remove coast"), run("farm remove demo3")
    with pytest.raises(SwellcastError, match="has no farm"):
        run("farm show demo3")


def test_a_fault_in_power_costs_no_wave_forecast_and_the_portfolio_says_so(world, read, monkeypatch):
    sound = power.read_root

    def faulty(connection, site, time):
        return connection.exec_driver_sql("SELECT 1/0") if site.key == "demo1" else sound(connection, site, time)

    monkeypatch.setattr(power, "read_root", faulty)
    assert set(world.cycle(fetch=False).values()) == {"issued"}
    assert world.forecast("demo1")
    assert read("demo1") is None
    both = read("coast")
    assert (both.missing, both.status, both.model_version) == (["demo1"], "climatology", "copula.3+without.demo1")

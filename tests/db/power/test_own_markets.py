import io
from datetime import date, time

import pandas as pd
import pytest
from alembic import command
from sqlalchemy import create_engine, make_url, text
from typer.testing import CliRunner

from db.migrate import alembic_config, migrate
from db.power.farms import remove_farm, set_farm
from db.power.markets import calendar_for, get_market, remember_market
from db.power.portfolios import find_target, remove_portfolio, set_portfolio
from db.sites.registry import add_site, list_sites
from forecasting.errors import SwellcastError
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.products.trading.markets import MarketRules
from swellcast.cli.main import app
from tests.db.forecasts import test_exports as exports

site, publish, ask, fleet = exports.site, exports.publish, exports.ask, exports.fleet
DAY = date(2026, 7, 1)
MONTEREY, OREGON, BOSTON = (36.785, -122.396), (46.163, -124.487), (42.346, -70.651)


def run(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return pd.read_csv(io.StringIO(done.stdout)) if done.stdout else None


def test_a_local_day_is_never_utc_for_want_of_a_zone(engine):
    with engine.begin() as connection:
        places = {"west": MONTEREY, "north": OREGON, "east": BOSTON, "far": (30, -140), "nowhere": None}
        for key, position in places.items():
            set_farm(connection, add_site(connection, key, position=position), Farm(generic_device()))
        add_site(connection, "meant", position=MONTEREY, time_zone="UTC")
        for key, other in {"pacific": "north", "both": "east", "part": "far"}.items():
            set_portfolio(connection, key, ["west", other])

        def start(key, zone=None):
            return calendar_for(connection, find_target(connection, key), "us", DAY, zone).periods(DAY).starts[0].hour

        assert [start(key) for key in ("west", "east", "meant", "pacific")] == [7, 4, 0, 7]
        refused = {"far": "site add far --timezone", "nowhere": "set for nowhere", "part": "set for far,"}
        for key, cause in (refused | {"both": "different clocks"}).items():
            with pytest.raises(SwellcastError, match=cause):
                start(key)
            assert start(key, "America/Chicago") == 5


def test_an_upgrade_keeps_only_the_zones_that_were_meant(database_url):
    engine = create_engine(make_url(database_url).set(drivername="postgresql+psycopg"))
    config = alembic_config()
    stored = """
        INSERT INTO sites (key, name, latitude, longitude, time_zone) VALUES ('a', '', 36.8, -122.4, 'UTC'),
            ('b', '', 36.8, -122.4, 'UTC'), ('c', '', 36.8, -122.4, 'America/Denver');
        INSERT INTO audit_log (actor, action, subject, detail) VALUES
            ('cli', 'site.add', 'a --timezone UTC --at x', jsonb_build_object('failed', true)),
            ('cli', 'site.add', 'B --timezone=UTC', '{}')
    """
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0008")
        connection.execute(text(stored))
    migrate(engine)
    with engine.connect() as connection:
        zones = [(each.time_zone, each.market_zone) for each in list_sites(connection)]
    engine.dispose()
    assert zones == [("UTC", "America/Los_Angeles"), ("UTC", "UTC"), ("America/Denver", "America/Denver")]


def test_a_remembered_market_gives_the_day_and_its_gate(fleet, publish, ask):
    publish("2026-10-24T06:00Z", 2.0)
    publish("2026-10-24T09:00Z", 3.0)
    hourly = ask().content
    with pytest.raises(SwellcastError, match="a delivery day needs a market"):
        ask(day="2026-10-25")
    run("farm set bank --market gb-auction")
    made = ask(day="2026-10-25", known_at="gate")
    assert (len(made.table), set(made.table["q50"]), made.request.market.value) == (25, {2.0}, "gb-auction")
    assert set(made.table["delivery_day"]) == {date(2026, 10, 25)}
    assert made.file_name == "simulated-bank-hs-gb-auction-2026-10-25-gate.csv"
    assert len(ask(day="2026-10-25", market="eu").table) == 100
    assert ask().content == hourly
    with pytest.raises(SwellcastError, match="keeps its own time zone"):
        ask(day="2026-10-25", time_zone="UTC")


@pytest.fixture
def before_the_gate(engine):
    with engine.begin() as connection:
        connection.execute(text("ALTER TABLE power_forecasts ALTER published_at SET DEFAULT '2020-10-24T16:00Z'"))


def test_a_defined_market_serves_bid_reserve_and_risk(before_the_gate, fleet, tmp_path):
    run("market set caiso --like us --gate 10:00")
    run("portfolio set fleet bank reef --market caiso")
    run("site add reef --timezone America/Los_Angeles --no-backfill")
    day = "fleet --day 2020-10-25 --known-at gate"
    bids = run(f"bid {day} --long 10 --short 30")
    first = ["caiso", "2020-10-25T07:00:00Z", "2020-10-24T17:00:00Z"]
    assert bids.loc[0, ["market", "start_utc", "known_at"]].tolist() == first
    pd.DataFrame({"start_local": bids["start_local"].str[:16], "mw": range(24)}).to_csv(tmp_path / "s.csv", index=False)
    assert run(f"reserve {day} --schedule {tmp_path / 's.csv'}")["schedule_mw"].tolist() == list(range(24))
    [risk] = run(f"risk {day}").itertuples()
    assert (risk.start_utc, risk.mean) == (first[1], pytest.approx(24 * 5, abs=0.01))
    run("market set caiso --gate 08:00")
    with pytest.raises(SwellcastError, match="published by 2020-10-24T15:00"):
        run(f"risk {day}")


def test_markets_are_defined_listed_and_removed(engine, fleet):
    run("market set Isle --period 30 --timezone Atlantic/Azores --day-start 6:00 --gate 14:00 --name =Isle")
    run("market set isle --gate none --timezone local")
    listed = run("market list").set_index("key")
    assert listed.loc["ie", ["time_zone", "day_start", "gate"]].tolist() == ["Europe/Dublin", "23:00", "11:00"]
    assert listed.loc["isle", "name"] == "'=Isle"
    run("portfolio set fleet bank reef --market isle")
    refused = {
        "market set eu --gate 11:00": "built in",
        "market remove eu": "built in",
        "market remove isle": "first give fleet another",
        "market remove nord": "no market 'nord'; choose from eu, .*isle",
        "market set new --period 30": "needs --period and --timezone",
        "market set new --like us --timezone Mars": "not a time zone",
        "market set new --like us --gate noon": "--gate takes a local time",
        "farm set bank --market nord": "no market 'nord'",
        "risk fleet --market eu": "need --day",
    }
    for line, cause in refused.items():
        with pytest.raises(SwellcastError, match=cause):
            run(line)
    with engine.begin() as connection:
        assert get_market(connection, "isle") == MarketRules("isle", "=Isle", 30, None, time(6))
        remove_portfolio(connection, "fleet")
    run("market remove isle")
    assert "isle" not in set(run("market list")["key"])
    with engine.connect() as connection:
        assert find_target(connection, "fleet").market is None


def test_a_portfolio_has_the_market_that_its_farms_share(engine, fleet):
    with engine.begin() as connection:
        steps = [("bank", "ie", None), ("reef", "ie", "ie"), ("fleet", "eu", "eu"), ("fleet", "none", "ie")]
        for key, market, expected in steps:
            remember_market(connection, find_target(connection, key), market)
            assert find_target(connection, "fleet").market == expected
        remove_portfolio(connection, "fleet")
        remove_farm(connection, find_target(connection, "reef"))
        assert find_target(connection, "reef").market is None

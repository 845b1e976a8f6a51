"""Each guide's own code runs against the demo, and shows what its text says that it will."""

import io

import numpy as np
import pandas as pd
import psycopg
import pytest
from sqlalchemy import delete, select

from db import schema
from tests.support.guides import Reader, blocks

HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def reader(demo, dead_feeds, swellcast, tmp_path):
    """Takes out of the shared demo the users and rules that a guide adds."""
    added = {
        schema.users: [schema.tokens.c.user_id, schema.login_links.c.user_id],
        schema.alert_rules: [schema.alerts.c.rule_id],
    }
    with demo.transaction() as connection:
        before = {table: connection.scalars(select(table.c.id)).all() for table in added}
    yield Reader(swellcast, tmp_path, dead_feeds, {"~/.swellcast": demo.home, "http://127.0.0.1:8501": demo.address})
    with demo.transaction() as connection:
        for table, references in added.items():
            for column in (*references, table.c.id):
                connection.execute(delete(column.table).where(column.is_not(None), column.not_in(before[table])))


@pytest.fixture
def practice_database(postgres, migrated):
    with psycopg.connect(postgres.url(), autocommit=True) as session:
        session.execute(f"CREATE DATABASE practice TEMPLATE {migrated}")
        yield postgres.url("practice")
        session.execute("DROP DATABASE practice WITH (FORCE)")


def test_a_first_bid(reader, swellcast):
    day, forecast = map(reader.follow(blocks("first-bid.md")).names.get, ("day", "forecast"))
    start, end = (pd.Timestamp(date, tz="Europe/Brussels") for date in (day, day + 24 * HOUR))
    assert len(forecast) == 4 * (end - start) / HOUR
    assert forecast["known_at"][0] > reader.names["now"]
    assert set(zip(forecast["unit"], forecast["status"], strict=True)) == {("MWh", "no_buoy")}

    bids = pd.read_csv(reader.folder / "bids.csv")
    assert bids["bid_mwh"].between(forecast["q05"] - 1e-9, forecast["q50"] + 1e-9).all()
    assert 0 < bids["bid_mwh"].sum() < forecast["mean"].sum()
    assert f"{day}: {bids['bid_mwh'].sum():.0f} MWh bid" in reader.printed.getvalue()
    command = swellcast(*f"bid demo-coast --market eu --day {day} --long 10 --short 30".split(), env=reader.environment)
    theirs = pd.read_csv(io.StringIO(command.stdout))
    np.testing.assert_allclose(bids[["bid_mw", "bid_mwh"]], theirs[["bid_mw", "bid_mwh"]], rtol=1e-4)


def test_a_storm(reader, swellcast):
    [plan] = reader.follow(blocks("storm.md")).table("plan list").query("note == 'Storm'").itertuples()
    swellcast("plan", "cancel", "demo3", plan.id, env=reader.environment, check=True)
    assert (plan.cap_mw, pd.Timestamp(plan.end) - pd.Timestamp(plan.start)) == (5, 48 * HOUR)

    [storm] = reader.table("alert list demo1").query("threshold == 4").itertuples()
    assert storm.starts_at < storm.peak_at < storm.ends_at

    hours, days = reader.table("exceedance"), reader.table("risk")
    stormy = days[(days["start_utc"] < storm.ends_at) & (days["end_utc"] >= storm.starts_at)]
    worst_hour = hours["p_exceed"][hours["valid_time"].between(storm.starts_at, storm.ends_at)].max()
    assert len(days) == 5
    # The day's chance is counted in 500 scenarios, and the hour's is exact.
    assert stormy["p_shut_down"].max() + 0.05 > worst_hour > hours["p_exceed"][:6].max()
    assert stormy["p_ramp"].max() > days["p_ramp"].min()

    reserve = reader.table("reserve")
    in_storm = reserve["end_utc"].between(storm.starts_at, storm.ends_at)
    assert reserve["reserve_up_mw"][in_storm].max() > reserve["reserve_up_mw"][:6].mean()
    assert set(reserve["status"]) == {"no_buoy"}

    shut_down = reader.table("alert list demo-coast").query("kind == 'shut_down'")
    assert "Storm shut-down at demo-coast" in reader.command("alert add").stderr
    assert shut_down["peak_at"].between(storm.starts_at, storm.ends_at).any()


def test_your_own_farm(reader, practice_database):
    # An empty database that is already running spares each command the start of an embedded one.
    reader.replaced["$PWD/practice"] = f"$PWD/practice SWELLCAST_DATABASE_URL='{practice_database}'"
    reader.follow(blocks("your-own-farm.md"))
    told = reader.command("import").stderr
    assert all(words in told for words in ("took time from", "reports new", "as ecmwf", "as gfs"))
    power, past = (pd.read_csv(reader.folder / name) for name in ("power.csv", "past.csv"))
    for forecast, unit in ((power, "MW"), (past, "m")):
        assert len(forecast) == 120
        assert forecast[["unit", "status", "simulated"]].drop_duplicates().to_numpy().tolist() == [[unit, "ok", True]]
        assert forecast["guidance"].str.fullmatch(r"ecmwf@\S+ gfs@\S+").all()
    assert power["q95"].max() <= 16
    meter, buoy = (pd.read_csv(reader.folder / name, index_col="time") for name in ("meter.csv", "buoy.csv"))
    assert "plant" in power["model_version"][0]
    assert 0 < power["mean"].mean() < meter["mw"].max()
    assert past["q50"][:6].mean() == pytest.approx(buoy["hs"].reindex(past["end_utc"][:6]).mean(), rel=0.3)


def test_the_farm_guide_on_a_real_buoy_with_two_wave_models(data, settings, engine, swellcast, tmp_path):
    """Tweed Heads. Its files end in the past, so the reader takes the issue time that the import names."""
    folder, page = data / "guided", blocks("your-own-farm.md")
    runs = " --guidance ".join(str(folder / f"gold_coast_{model}.csv.gz") for model in ("ecmwf", "gfs"))
    theirs = {"43.4,-2.4": "-28.18,153.58", "Europe/Madrid": "Australia/Brisbane", "runs.csv": runs}
    reader = Reader(swellcast, tmp_path, {}, theirs | {"buoy.csv": folder / "tweed_heads_buoy.csv"})
    assert "--as-of 2025-09-11T03:00:00Z" in reader.follow(page[1:3]).command("import").stderr
    reader.replaced["$ISSUE"] = "2025-09-11T03:00:00Z"
    reader.follow(page[-1:])

    forecast = pd.read_csv(tmp_path / "past.csv", index_col="end_utc", parse_dates=True)
    assert set(forecast["status"]) == {"ok"}
    assert set(forecast["guidance"]) == {"ecmwf@2025-09-10T18:00:00Z gfs@2025-09-10T18:00:00Z"}
    assert forecast["start_local"].iloc[0] == "2025-09-11T13:00:00+10:00"
    measured = pd.read_csv(folder / "tweed_heads_buoy.csv", index_col="time", parse_dates=True)["hs"]
    raw = pd.read_csv(folder / "gold_coast_ecmwf.csv.gz", index_col="valid_time", parse_dates=True)
    raw = raw["hs"][raw["run_time"] == "2025-09-10T18:00:00Z"]
    errors = pd.DataFrame({"ours": forecast["q50"], "raw": raw}).sub(measured, axis=0).dropna().abs()
    assert len(errors) > 30
    assert errors["ours"].mean() < errors["raw"].mean()

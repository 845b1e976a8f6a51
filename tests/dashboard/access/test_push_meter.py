import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from db.access import audit
from db.inputs.arrival import Origin
from db.inputs.meters import metered_sites, read_metered, store_readings, store_values
from db.power.farms import default_farm, set_farm
from db.sites.registry import add_site
from forecasting.clock import REPORT_DELAY, utc_now
from forecasting.sources.meters.readings import read_values
from swellcast import read_meter
from swellcast.cli.main import app
from tests.support.pushing import write_token

URL = "/api/v1/sites/pier/meter"
T0, HOUR = pd.Timestamp("2024-01-15T00:00Z"), pd.Timedelta(hours=1)


@pytest.fixture
def site(engine):
    with engine.begin() as connection:
        add_site(connection, "bare", position=(55.0, -8.0))
        site = add_site(connection, "pier", position=(55.0, -8.0))
        set_farm(connection, site, default_farm(site))
    return site


@pytest.fixture
def writer(settings, site, browser):
    client = browser()
    client.headers["Authorization"] = f"Bearer {write_token(settings, 'pier', 'bare')}"
    return client


def table(column, values, minutes=60):
    return pd.DataFrame({"time": pd.date_range(T0, periods=len(values), freq=f"{minutes}min"), column: values})


def hours(engine, site, known_at=None):
    with engine.connect() as connection:
        rows = read_metered(connection, [site], T0 + HOUR, T0 + 99 * HOUR, known_at)
    assert set(rows["site"]) <= {"pier"}
    return dict(zip((rows["time"] - T0) // HOUR, rows["mw"], strict=True))


def counts(answer):
    assert answer.status_code == 200, answer.text
    return tuple(answer.json()[name] for name in ("taken", "unchanged", "flagged", "refused"))


def test_a_register_is_pushed_a_value_at_a_time(writer, engine, site):
    def push(hour, kwh):
        return counts(writer.post(URL, json=[{"time": (T0 + hour * HOUR).isoformat(), "register_kwh": kwh}]))

    start = utc_now()
    assert [push(0, 5000), push(1, 5100), push(1, 5100)] == [(1, 0, 1, 0), (1, 0, 0, 0), (0, 1, 0, 0)]
    assert (push(3, 5150), hours(engine, site)) == ((1, 0, 1, 0), {1: 0.1})
    assert (push(2, 5120), hours(engine, site)) == ((1, 0, 0, 0), {1: 0.1, 2: 0.02, 3: 0.03})
    before = utc_now()
    assert (push(1, 5110), hours(engine, site)) == ((1, 0, 0, 0), {1: 0.11, 2: 0.01, 3: 0.03})
    assert (hours(engine, site, before), hours(engine, site, start)) == ({1: 0.1, 2: 0.02, 3: 0.03}, {})
    assert push(24 * 365 * 100, 9000) == (0, 0, 0, 1)
    with engine.connect() as connection:
        assert {each.action for each in audit.list_entries(connection)} == {"meter.push"}


def test_files_are_pushed_with_options_and_a_bad_push_stores_nothing(writer, engine, site):
    one = {"time": "2024-01-15T01:00Z", "power_kw": 50}
    for body, cause in (
        ([one], "has one row"),
        ([one, {**one, "time": "2024-01-15T02:00"}], "reading 2: .*local time"),
        ([one, {"hs": 1}], "reading 2: a reading is an object"),
        ([one, {"time": "2024-01-15T02:00Z", "power_kw": [1]}], "reading 2: .*not a number"),
        ({"readings": []}, "no readings"),
    ):
        answer = writer.post(URL, json=body)
        assert (answer.status_code, pd.Series([answer.text]).str.contains(cause)[0]) == (400, True), answer.text
    assert writer.post(URL.replace("pier", "bare"), json=[one]).status_code == 409
    assert hours(engine, site) == {}
    query = {"unit": "kwh", "stamp": "start", "interval": 60, "timezone": "Europe/Paris"}
    content = b"time;output\n15.01.2024 01:00;12,5\n" + b"\n" * 70_000
    assert counts(writer.post(URL, params=query, content=content)) == (1, 0, 0, 0)
    assert hours(engine, site) == {1: 0.0125}


def test_an_import_is_known_on_time_and_its_correction_when_it_came(engine, site):
    def store(frame, now):
        with engine.begin() as connection:
            return store_readings(connection, site, read_meter(frame, 1.0), Origin.FILE, now)

    quarters, first, second = table("kW", [40] * 13, 15), T0 + 50 * HOUR, T0 + 60 * HOUR
    assert (store(quarters, first).taken, store(quarters, second).taken) == (13, 0)
    assert hours(engine, site, T0 + 2 * HOUR + REPORT_DELAY) == {1: 0.04, 2: 0.04}
    assert hours(engine, site, T0 + 2 * HOUR + REPORT_DELAY * 0.9) == {1: 0.04}
    assert store(table("kW", [40, 70, 5000])[1:], second).hours == 2
    assert hours(engine, site) == hours(engine, site, second) == {1: 0.07, 3: 0.04}
    assert hours(engine, site, second - REPORT_DELAY) == {1: 0.04, 2: 0.04, 3: 0.04}
    with engine.connect() as connection:
        assert metered_sites(connection, [site]) == {site.id}


def test_a_register_in_pieces_and_any_order_is_as_the_whole_file(engine, site):
    rng = np.random.default_rng(3)
    whole = table("register_kwh", (999_000 + rng.integers(0, 200, 60).cumsum()) % 1_000_000, 15)
    whole = whole.drop(index=range(20, 27))
    with engine.begin() as connection:
        for piece in rng.permutation(np.arange(0, len(whole), 6)):
            values = read_values([whole[piece : piece + 6]], 1.0)
            store_values(connection, site, values, 1.0, Origin.PUSH, utc_now())
        assert store_values(connection, site, read_values([whole], 1.0), 1.0, Origin.FILE, utc_now()).taken == 0
    expected = read_meter(whole, 1.0, hourly=True)
    assert hours(engine, site) == dict(zip((expected["time"] - T0) // HOUR, expected["mw"], strict=True))


def test_the_commands_read_import_and_show_a_meter(site, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout.splitlines()

    table("output", [100, 200]).to_csv(path := tmp_path / "meter.csv", index=False)
    options = "--meter-unit", "kw", "--meter-stamp", "start"
    rows = ["2024-01-15T01:00:00Z,0.1", "2024-01-15T02:00:00Z,0.2"]
    assert run("meter", "read", path, "--capacity", 1, "--hourly", *options) == ["time,mw", *rows]
    run("meter", "import", "pier", path, *options)
    assert run("meter", "show", "pier", "--hourly")[1:] == [f"{row},false" for row in rows]
    assert run("meter", "show", "pier", "--known-at", "2024-01-15T02:00Z")[1:] == [
        f"2024-01-15T00:00:00Z,{rows[0]},,1,2024-01-15T01:25:00Z,file,false"
    ]
    assert any(row.startswith("pier,meter,silent,2024-01-15T02:00:00Z") for row in run("status", "--no-alarm"))

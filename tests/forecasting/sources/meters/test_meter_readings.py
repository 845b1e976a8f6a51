import numpy as np
import pandas as pd
import pytest

from forecasting.errors import SwellcastError
from forecasting.sources.buoys.notes import collecting_notes
from forecasting.sources.meters.hourly import hourly_output
from swellcast import read_meter

T0 = pd.Timestamp("2024-01-15T00:00Z")
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def read(tmp_path):
    def read_text(text, capacity_mw=1.0, **options):
        (path := tmp_path / "meter.csv").write_text(text.replace("|", "\n"))
        return read_meter(path, capacity_mw, **options)

    return read_text


def hourly(column, values, minutes=60):
    return pd.DataFrame({"time": pd.date_range(T0, periods=len(values), freq=f"{minutes}min"), column: values})


@pytest.mark.parametrize("minutes", [5, 10, 15, 30, 60])
def test_every_kind_unit_and_stamp_gives_the_same_hours(minutes):
    rng = np.random.default_rng(minutes)
    wh = rng.integers(0, 1_000_000 * minutes // 60, 6 * 60 // minutes)
    edges = pd.date_range(T0, periods=len(wh) + 1, freq=f"{minutes}min")
    tables = [
        {"time": edges[1:], "power_kw": wh * 60 / minutes / 1e3},
        {"Interval start": edges[:-1], "Active power [MW]": wh * 60 / minutes / 1e6},
        {"From": edges[:-1], "To": edges[1:], "EnergyWh": wh},
        {"time": edges, "Register (MWh)": (7e9 + np.r_[0, wh.cumsum()]) / 1e6},
    ]
    for table in map(pd.DataFrame, tables):
        hours = read_meter(pd.concat([table, table[:2]]).sample(frac=1, random_state=rng), 1.0, hourly=True)
        assert hours["time"].tolist() == [T0 + HOUR * each for each in range(1, 7)]
        assert hours["mw"].tolist() == (wh.reshape(6, -1).sum(axis=1) / 1e6).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time;Export (kWh);Import (kWh)|14.01.2024;23:30;50,0;0|14.01.2024;24:00;100,0;1",
        "Date,From,To,MW|14/01/2024,23:00,23:30,0.1|14/01/2024,23:30,00:00,0.2",
        "Date,From,To,MW|14/01/2024,23:00,23:29,0.1|14/01/2024,23:30,23:59,0.2",
        "Start date,Start time,kW|2024-01-14,23:00,100|2024-01-14,23:30,200",
        "Date,Time,Power kW|2024-01-14,23:00-23:30,100|2024-01-14,23:30 - 24:00,200",
        "MTU (UTC),Generation [MW]|14.01.2024 23:00 - 14.01.2024 23:30,0.1|14.01.2024 23:30 - 15.01.2024 00:00,0.2",
        "Pier farm||Timestamp,Energy,Status|,MWh,|2024-01-14 23:29:59,0.05,A|2024-01-15 00:00:02,0.1,A|Total,0.15,",
        "time,value,unit|2024-01-14T20:30-03:00,100000,W|2024-01-14T21:00-03:00,200000,W",
        "period_end,wave_farm_kw,flux (kW/m),Reactive power (kvar)|2024-01-14T23:30Z,100,9,1|2024-01-15T00:00Z,200,9,1",
    ],
)
def test_the_layouts_of_exports(read, text):
    half = HOUR / 2
    assert read(text).to_numpy().tolist() == [[T0 - HOUR, T0 - half, 0.1, ""], [T0 - half, T0, 0.2, ""]]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_local_stamps_run_through_a_clock_change(day, minutes):
    zone, step, second = "Europe/Madrid", pd.Timedelta(minutes=minutes), pd.Timedelta(seconds=1)
    midnight = pd.Timestamp(day, tz=zone)
    starts = pd.date_range(midnight, midnight + pd.DateOffset(days=1), freq=step, inclusive="left")
    kw = np.random.default_rng(1).integers(1, 999, len(starts))
    wall, wall_ends = starts.tz_localize(None), (starts + step).tz_localize(None)
    by_the_clock_before = (starts + step - second).tz_localize(None) + second
    layouts = [
        {"start": wall},
        {"end": wall_ends},
        {"end": by_the_clock_before},
        {"start": wall, "end": wall_ends},
        {"settlement date": day, "settlement period": range(1, len(starts) + 1)},
    ]
    for layout in layouts:
        table = pd.DataFrame({**layout, "kW": kw})
        for rows in (table, table[::-1]):
            readings = read_meter(rows, 1.0, timezone=zone, interval=minutes if "settlement date" in layout else None)
            assert readings.to_numpy().tolist() == [
                [t, t + step, v / 1000, ""] for t, v in zip(starts, kw, strict=True)
            ]


def test_a_repeated_hour_that_is_written_once_is_left_out(read):
    text = "start,kW|" + "|".join(f"2024-10-27 0{hour}:00,{hour + 1}" for hour in range(6))
    with collecting_notes() as notes:
        readings = read(text, timezone="Europe/Madrid", interval=60)
    assert readings["mw"].tolist() == [0.001, 0.002, 0.004, 0.005, 0.006]
    assert "line 4: its time is skipped or repeated" in notes.warnings[0]


def test_a_register_rolls_over_is_reset_drops_out_and_has_gaps():
    values = [999_700, 999_900, 200, 198, 50_000, 50_400, 3, 103, np.nan, 900, 1000, 0, 1100, 1200, 1300, 1400, 1500]
    readings = read_meter(hourly("register_kwh", values), 1.0)
    flags = ["", "", "", "over_capacity", "", "reset", "", "gap", "", "reset", "", "", "", "", ""]
    assert readings["flag"].tolist() == flags
    hours = hourly_output(readings)
    found = dict(zip((hours["time"] - T0) // HOUR, hours["mw"], strict=True))
    assert found == {1: 0.2, 2: 0.3, 3: 0, 5: 0.4, 7: 0.1, 10: 0.1, 12: 1.1, 13: 0.1, 14: 0.1, 15: 0.1, 16: 0.1}


def test_an_energy_that_only_rises_is_a_register():
    assert set(read_meter(hourly("energy_kwh", np.arange(30) * 20), 1.0)["mw"]) == {0.02}


def test_readings_are_checked_against_capacity():
    readings = read_meter(hourly("power_kw", [99, -20, -60, 1090, 1110, np.nan, 999]), 1.0)
    assert readings["mw"].tolist() == [0.099, 0, -0.06, 1.09, 1.11, 0.999]
    assert readings["flag"].tolist() == ["", "", "negative", "", "over_capacity", ""]


def test_the_row_that_closes_a_gap_counts_only_if_its_length_is_known():
    table = hourly("energy_kwh", [10, 20, 30, 40, 50, 60]).drop(index=2)
    assert read_meter(table, 1.0)["flag"].tolist() == ["", "", "gap", "", ""]
    assert read_meter(table, 1.0, stamp="start")["flag"].tolist() == ["", "gap", "", "", ""]
    assert read_meter(table, 1.0, interval=60, hourly=True)["mw"].tolist() == [0.01, 0.02, 0.04, 0.05, 0.06]


def test_a_meter_may_change_its_interval():
    later = hourly("kWh", [25] * 41, 15)[1:]
    table = pd.concat([hourly("kWh", [100] * 9), later.assign(time=later["time"] + 8 * HOUR)])
    assert read_meter(table, 1.0, hourly=True)["mw"].tolist() == [0.1] * 19


def test_an_hour_needs_three_quarters_and_no_reading_from_after_its_cycle():
    table = hourly("kW", [0, 10, np.nan, 20, 60, 5, np.nan, np.nan, 5], 15)
    assert read_meter(table, 1.0, hourly=True).to_numpy().tolist() == [[T0 + HOUR, 0.03]]
    for minute, expected in ((15, [0.175]), (50, [0.1, 0.2])):
        table = hourly("kW", [100, 200])
        table["time"] += pd.Timedelta(minutes=minute)
        assert read_meter(table, 1.0, hourly=True)["mw"].tolist()[-len(expected) :] == expected


def test_a_later_file_holds_and_rows_that_disagree_are_left_out():
    quarters, hours = hourly("kW", [40] * 9, 15), hourly("kW", [1, 70])[1:]
    assert read_meter([quarters, hours.assign(start=T0).rename(columns={"time": "end"})], 1.0)["mw"].tolist() == [
        *(0.04, 0.07, 0.04, 0.04, 0.04, 0.04)
    ]
    with collecting_notes() as notes:
        assert len(read_meter(pd.concat([quarters, quarters[3:4].assign(kW=9)]), 1.0)) == 8
    assert notes.skipped == 2


@pytest.mark.parametrize(
    ("table", "options", "hint"),
    [
        (hourly("power_mw", [200, 300] * 4), {}, "typically 250 MW, above the capacity of 1 MW.*--meter-unit"),
        (hourly("power_kw", [0.2, 0.3] * 15), {}, "a thousandth of the capacity.*--meter-unit"),
        (hourly("power_kw", [-200, -300] * 4), {}, "turn their sign"),
        (hourly("register_kwh", [200, 500] * 4), {}, "--meter-kind energy"),
        (hourly("power", [1, 2]), {}, "names no unit"),
        (hourly("kW", [1, 2]), {"kind": "register"}, "not measured in kW"),
        (hourly("kW", [1, 2]).assign(kWh=1), {}, "more than one column.*--meter-column"),
        (hourly("kW", [1]), {}, "has one row.*--meter-interval"),
        (hourly("kWh", [1, 2, 3], 1440), {}, "1440 minutes apart"),
        (hourly("kW", [1, 2, 3], 10), {"interval": 30}, "row 1: .*overlap"),
        (hourly("kW", [1, "x", 3]), {}, "row 1: .*not a number"),
        (pd.concat([hourly("kW", [1, 2]), hourly("kW", [3, 4])]), {}, "keep one meter's rows"),
        (pd.DataFrame({"date": "2024-01-15", "period": [1, 2], "kW": 1}), {}, "name the zone"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_a_hint(table, options, hint):
    with pytest.raises(SwellcastError, match=hint):
        read_meter(table, 1.0, **options)


def test_mutrikus_power_and_register_give_the_same_hours(data):
    power, register = (
        read_meter(data / f"metered/mutriku_{name}.csv", 0.296, hourly=True) for name in ("meter", "register")
    )
    pd.testing.assert_frame_equal(power, register, check_exact=True)
    given = pd.read_csv(data / "metered/mutriku_meter.csv", index_col="time", parse_dates=True)["power_kw"]
    assert len(power) == len(given) - 1
    assert power["mw"].tolist() == (given[power["time"]] / 1000).tolist()

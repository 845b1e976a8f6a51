import gzip
import random

import numpy as np
import pandas as pd
import pytest
import wavespectra  # noqa: F401  (adds the `spec` accessor)
import xarray as xr

from forecasting.errors import InputError, NoWavesError, SwellcastError
from forecasting.quantities import REPORT_COLUMNS
from forecasting.sources.buoys.energy_period import fit_te_ratios
from forecasting.sources.buoys.hourly import check_reports, hourly_means
from forecasting.sources.buoys.reports import read_reports
from forecasting.sources.buoys.spectra import band_widths_hz, wave_parameters
from forecasting.sources.read_options import ReadOptions

NAMES = "WSPD GST WVHT DPD APD MWD"
VALUES = " 99  5.0 99.0  1.23  9.09  6.10 999  999.0 999.0  12.5 999.0 99.0"
MODERN = f"#YY  MM DD hh mm WDIR {NAMES} PRES ATMP WTMP DEWP VIS TIDE\n#yr  mo dy hr mn degT\n"
ERAS = {
    "1997-05-06 07:00": f"YY MM DD hh WD {NAMES} BAR ATMP WTMP DEWP VIS\n97 05 06 07{VALUES}\n",
    "2000-05-06 07:00": f"YYYY MM DD hh WD {NAMES} BAR ATMP WTMP DEWP VIS TIDE\n2000 05 06 07{VALUES}\n",
    "2005-05-06 07:50": f"YYYY MM DD hh mm WD {NAMES} BAR ATMP WTMP DEWP VIS TIDE\n2005 05 06 07 50{VALUES} 99.00\n",
    "2021-05-06 07:40": f"{MODERN}2021 05 06 07 40{VALUES} 99.00\n",
}
STANDARD = ERAS["2021-05-06 07:40"]
REALTIME = (
    f"#YY  MM DD hh mm WDIR {NAMES} PRES ATMP WTMP DEWP VIS PTDY TIDE\n#yr\n"
    "2021 05 06 08 40 90 6.0 7.0 1.4 9 6.3 MM 1001.0 MM MM MM MM +0.3 MM\n"
    "2021 05 06 07 50 90 6.0 7.0 1.2 9 6.1 MM 1000.0 MM MM MM MM MM MM\n"
    "2021 05 06 07 40 90 5.0 7.0 1.2 MM 6.1 MM 999.0 MM MM MM MM MM MM\n"
)
# All energy is in one band, 0.05 Hz wide at 0.1 Hz: Hs = 4 sqrt(5 * 0.05) = 2 m and Te = 10 s.
SPECTRA = "#YY MM DD hh mm .050 .100 .150 .200\n2021 05 06 08 00 .00 5.00 .00 .00\n2021 05 06 12 00 .00 5.00 .00 .00\n"
REALTIME_SPECTRA = (
    "#YY  MM DD hh mm Sep_Freq  < spec_1 (freq_1) ... >\n"
    "2021 05 06 08 00 9.999 0.000 (0.050) 5.000 (0.100) 0.000 (0.150) 0.000 (0.200)\n"
)
MEDS = (
    "STN_ID,DATE,Q_FLAG,VCAR,VTPK,VWH$,VTP$,WSPD,WSPD,\n"
    "C1,03/04/2020 01:00,1,2.10,9.00,2.20,9.10,5.0,6.0\n"
    "C1,03/04/2020 02:00,4,50.0,9.00,2.20,9.10,5.0,6.0\n"
    "C1,05/04/2020 03:00,1,,,2.30,8.00,5.0,6.0\n"
)
OWN = "Date;Time;Wave height (ft);Peak period;Wind speed (kt)\n13.05.2021;07:40;5,0;9,5;10\n"


@pytest.fixture
def read(tmp_path):
    def read(*contents, **options):
        paths = [tmp_path / f"file{number}" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_reports(paths, ReadOptions(**options))

    return read


@pytest.mark.parametrize("time", ERAS)
def test_every_era_with_missing_values_by_column(read, time):
    reports = read(gzip.compress(ERAS[time].encode()))
    assert list(reports) == ["time", *REPORT_COLUMNS, "source_flag"]
    waves = {"time": pd.Timestamp(time, tz="UTC"), "hs": 1.23, "tp": 9.09, "apd": 6.1, "source_flag": ""}
    weather = {"wind_ms": 5, "wind_dir_deg": 99, "pressure_hpa": 999, "sea_temp_c": 12.5}
    assert reports.iloc[0].dropna().to_dict() == waves | weather


def test_files_joined_into_one_are_sorted_and_lose_their_repeats(read):
    pd.testing.assert_frame_equal(read("".join([STANDARD, *ERAS.values()])), read(*ERAS.values()))


def test_a_standard_file_saved_by_a_spreadsheet(read):
    saved = "\n".join(";".join(line.replace(".", ",").split()) for line in STANDARD.splitlines())
    pd.testing.assert_frame_equal(read(saved), read(STANDARD))


@pytest.mark.parametrize("files", [(STANDARD, REALTIME), (REALTIME, STANDARD)])
def test_the_archive_revises_a_realtime_record_and_its_repeat(read, files):
    np.testing.assert_array_equal(read(*files)["hs"], [1.23, np.nan, 1.4])


@pytest.mark.parametrize("spectra", [SPECTRA, REALTIME_SPECTRA])
def test_a_spectrum_gives_te_to_its_standard_report(read, spectra):
    first = read(spectra, STANDARD).iloc[0]
    assert (first["time"].minute, first["hs"], first["apd"], first["te"]) == (40, 1.23, 6.1, pytest.approx(10))


def test_a_spectrum_without_a_standard_report_stands_alone(read):
    assert read(SPECTRA, STANDARD)["hs"].tolist() == pytest.approx([1.23, 2])


def test_moments_agree_with_wavespectra():
    hz = np.arange(0.03, 0.33, 0.01)
    density = np.random.default_rng(0).uniform(0, 3, len(hz))
    peer = xr.DataArray(density, {"freq": hz}, name="efth").spec
    ours = wave_parameters(hz, density[None])
    expected = [float(peer.hs()), float(peer.tm02()), float(peer.momf(-1) / peer.momf(0))]
    assert [ours[name][0] for name in ("hs", "apd", "te")] == pytest.approx(expected)


def test_ndbc_band_widths():
    hz = np.r_[0.0325 + 0.005 * np.arange(13), 0.1 + 0.01 * np.arange(26), 0.365 + 0.02 * np.arange(7)]
    np.testing.assert_allclose(band_widths_hz(hz), np.select([hz < 0.095, hz < 0.355], [0.005, 0.01], 0.02))


def test_a_missing_band_that_could_hold_the_peak_voids_the_spectrum(read):
    assert read(SPECTRA.replace("12 00 .00", "12 00 999.00"))["hs"].isna().tolist() == [False, True]


def test_meds(read):
    reports = read(MEDS)
    assert reports["time"].dt.month.tolist() == [3, 3, 5]
    assert reports[["hs", "tp", "wind_ms", "source_flag"]].to_numpy().tolist() == [
        [2.1, 9, 5, ""],
        [50, 9, 5, "wrong"],
        [2.3, 8, 5, ""],
    ]


def test_a_users_own_names_and_units(read):
    [row] = read(OWN).itertuples()
    assert row.time == pd.Timestamp("2021-05-13T07:40Z")
    assert (row.hs, row.tp, row.wind_ms) == pytest.approx((1.524, 9.5, 5.144), abs=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        "Hmax,H_s,T_e",
        "Hmax,Wave Height Hs (m),Energy Period Te (s)",
        "Wave height (max),Wave height (sig),Energy period (Te)",
    ],
)
def test_names_with_symbols_and_notes(read, names):
    assert read(f"time,{names}\n2024-01-01,3,2,9\n")[["hs", "te"]].to_numpy().tolist() == [[2, 9]]


def test_a_period_under_an_unknown_name_is_not_dropped_in_silence(read, caplog):
    assert read("time,hs,mwp\n2024-01-01,2,9\n")["te"].isna().all()
    assert "'mwp' is left out" in caplog.text


def test_a_drifting_buoy_is_one_place(read):
    assert len(read("time,lat,hs\n2024-01-01,10.0,1\n2024-01-01,10.1,1\n2024-01-02,10.2,1\n2024-01-03,10.3,1\n")) == 3


def test_a_wordy_title_and_clock_times_without_leading_zeros(read):
    reports = read("Buoy A, north, raw, Hs\ndate,time,hs\n2024-01-01,10,1\n2024-01-01,630,1\n")
    assert reports["time"].dt.strftime("%H:%M").tolist() == ["00:10", "06:30"]


def test_an_unnamed_period_must_be_named(read):
    content = "time,hs,period\n2021-05-06,1,8\n"
    with pytest.raises(InputError, match="--period"):
        read(content)
    assert read(content, period="tp")["tp"].tolist() == [8]


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf(read, engine):
    heights = (("time", "latitude"), np.float32([[1.23], [99]]))
    dataset = xr.Dataset({"wave_height": heights}, {"time": pd.date_range("2021-05-06", periods=2), "latitude": [30]})
    np.testing.assert_array_equal(read(bytes(dataset.to_netcdf(engine=engine)))["hs"], [1.23, np.nan])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STANDARD.replace("1.23", "99.00"), "missing in all"),
        (MODERN, "no rows"),
        ("time,hs\n", "no rows"),
        ("#YY MM DD hh mm DEPTH SAL\n2021 05 06 07 00 1.0 MM\n", "no WVHT column"),
        (SPECTRA.replace(".00 5.00 .00 .00", "270 265 250 999"), "directions"),
        ("run_time,valid_time,hs\n2021-05-06,2021-05-07,1\n", "guidance"),
    ],
)
def test_a_file_without_waves_says_why(read, content, cause):
    with pytest.raises(NoWavesError, match=cause):
        read(content)


def test_beside_other_files_it_is_a_warning_and_its_weather_is_kept(read, caplog):
    assert read(ERAS["1997-05-06 07:00"].replace("1.23", "99.00"), STANDARD)["wind_ms"].tolist() == [5, 5]
    assert "file0: holds no waves" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STANDARD.replace("1.23", "1.2x"), "line 3: '1.2x' is not a number"),
        (STANDARD.replace("05 06", "02 30"), "line 3.*no date"),
        (STANDARD.replace("5.0 99.0", ""), "line 3: has 16 values"),
        (STANDARD.replace("5.0", "5.0 5.0"), "line 3: has 19 values"),
        (STANDARD + REALTIME.replace(" 90 ", " ? "), "line 6.*3 of its 4 rows"),
        ("time,station,hs\n2021-05-06,a,1\n2021-05-06,b,2\n", "mixes stations"),
        ("time,lon,swh\n2021-05-06,1,1\n2021-05-06,2,2\n", "more than one 'lon'"),
    ],
)
def test_a_damaged_row_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_last_row_cut_short_is_left_out(read, caplog):
    assert read(STANDARD + "2021 05 06 08 40 99 5.0 6.0 1")["hs"].tolist() == [1.23]
    assert "line 4" in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", [REALTIME, SPECTRA, REALTIME_SPECTRA, MEDS, OWN], ids=range(5))
def test_mangled_files_give_reports_or_our_own_error(read, content):
    rng, refused = random.Random(0), 0
    pieces = [*'\n\t ,;"#-.:/(09\0é', "", "MM", "1e99", "nan", "YY", "99999999999999999999"]
    for _ in range(80):
        mangled = content
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(mangled) + 1)
            mangled = mangled[:at] + rng.choice(pieces) + mangled[at + rng.choice([0, 1, 1, 5, 60]) :]
        try:
            raw = read(mangled)
        except SwellcastError:
            refused += 1
        else:
            assert hourly_means(check_reports(raw, fit_te_ratios(raw)))["time"].is_unique
    assert 0 < refused < 80


def test_real_spectra_give_the_archives_height(data):
    spectra = read_reports([data / "ndbc/realtime2/44013_2022.data_spec"]).dropna(subset="hs")
    archive = read_reports([data / "ndbc/stdmet/44013h2022.txt.gz"]).dropna(subset="hs")
    both = pd.merge_asof(spectra, archive, on="time", tolerance=pd.Timedelta("10min")).dropna(subset="hs_y")
    assert len(both) > 1000
    assert (both["hs_x"] - both["hs_y"]).abs().mean() < 0.02


def test_every_real_file_is_read_or_says_why_it_holds_no_waves(data):
    waveless = set()
    for path in (path for folder in ("ndbc", "meds", "guided") for path in (data / folder).rglob("*.*")):
        try:
            raw = read_reports([path])
        except NoWavesError:
            waveless.add(path.name.split(".")[0])
            continue
        flags = check_reports(raw, fit_te_ratios(raw))["flag"][raw["hs"] > 0]
        assert flags.isin(["stuck", "spike", "outlier"]).mean() < 0.002, path
        assert "unit" not in set(flags), path
    lists = {"activestations", "station_table", "rio_grande_guidance", "vitoria_guidance"}
    assert waveless == {"42a01c2003", "44029", "44014h2013", "gold_coast_ecmwf", "gold_coast_gfs", *lists}

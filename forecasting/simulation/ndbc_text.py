"""Reports written in NDBC's text layouts."""

import numpy as np
import pandas as pd

from forecasting.distribution import Floats

# NDBC's name and unit, our column, then the archive's format and code for no value, and realtime's format.
_COLUMNS = (
    ("WDIR", "degT", "wind_dir_deg", "%3.0f", 999, "%3.0f"),
    ("WSPD", "m/s", "wind_ms", "%4.1f", 99, "%4.1f"),
    ("GST", "m/s", "gust_ms", "%4.1f", 99, "%4.1f"),
    ("WVHT", "m", "hs", "%5.2f", 99, "%5.1f"),
    ("DPD", "sec", "tp", "%5.2f", 99, "%5.0f"),
    ("APD", "sec", "apd", "%5.2f", 99, "%5.1f"),
    ("MWD", "degT", "wave_dir_deg", "%3.0f", 999, "%3.0f"),
    ("PRES", "hPa", "pressure_hpa", "%6.1f", 9999, "%6.1f"),
    ("ATMP", "degC", "air_temp_c", "%5.1f", 999, "%5.1f"),
    ("WTMP", "degC", "sea_temp_c", "%5.1f", 999, "%5.1f"),
    ("DEWP", "degC", None, "%5.1f", 999, ""),
    ("VIS", "nmi", None, "%4.1f", 99, ""),
    ("PTDY", "hPa", None, "", 0, ""),
    ("TIDE", "ft", None, "%5.2f", 99, ""),
)
_TIME_NAMES, _TIME_FORMAT = "#YY  MM DD hh mm", "%d %02d %02d %02d %02d"
_BAND_WIDTHS_HZ = np.repeat([0.005, 0.01, 0.02], [13, 26, 7])
_BANDS_HZ = 0.03 + np.cumsum(_BAND_WIDTHS_HZ) - _BAND_WIDTHS_HZ / 2


def standard_text(reports: pd.DataFrame, realtime: bool) -> str:
    """Realtime is rounded harder, and has its newest row first."""
    names, units, formats, values = [_TIME_NAMES], ["#yr  mo dy hr mn"], [_TIME_FORMAT], []
    for name, unit, column, archive_format, no_value, realtime_format in _COLUMNS:
        if realtime or archive_format:
            names.append(name)
            units.append(unit)
        if column:
            formats.append(realtime_format if realtime else archive_format)
            values.append(reports[column].to_numpy())
        elif realtime or archive_format:
            formats.append("  MM" if realtime else archive_format % no_value)
    rows = _rows(reports, np.column_stack(values), " ".join(formats), realtime)
    return f"{' '.join(names)}\n{' '.join(units)}\n{rows}"


def spectra_text(reports: pd.DataFrame, realtime: bool) -> str:
    density = _spectra(reports["hs"].to_numpy(), reports["te"].to_numpy())
    if realtime:
        header = "Sep_Freq  < spec_1 (freq_1) spec_2 (freq_2) spec_3 (freq_3) ... >"
        cells = "9.999 " + " ".join(f"%.3f ({band + 1e-6:.3f})" for band in _BANDS_HZ)
    else:
        header = " ".join(f" {band:.4f}".replace("0.", ".") for band in (0.02, *_BANDS_HZ))
        cells = "  0.00" + " %6.2f" * len(_BANDS_HZ)
    return f"{_TIME_NAMES} {header}\n" + _rows(reports, density, f"{_TIME_FORMAT} {cells}", realtime)


def _rows(reports: pd.DataFrame, values: Floats, row_format: str, newest_first: bool) -> str:
    time = reports["time"].dt
    table = np.column_stack([time.year, time.month, time.day, time.hour, time.minute, values])
    return "".join(row_format % tuple(row) + "\n" for row in (table[::-1] if newest_first else table).tolist())


def _spectra(hs: Floats, te: Floats) -> Floats:
    """Bretschneider spectra (m²/Hz) whose moments over NDBC's bands give back this Hs and Te."""
    peaks_hz = np.geomspace(0.45, 0.035, 200)
    te_of_peak = _unit_spectra(peaks_hz) @ (_BAND_WIDTHS_HZ / _BANDS_HZ)
    return _unit_spectra(np.interp(te, te_of_peak, peaks_hz)) * (hs[:, None] / 4) ** 2


def _unit_spectra(peaks_hz: Floats) -> Floats:
    shape = _BANDS_HZ**-5 * np.exp(-1.25 * (peaks_hz[:, None] / _BANDS_HZ) ** 4)
    return np.asarray(shape / (shape @ _BAND_WIDTHS_HZ)[:, None])

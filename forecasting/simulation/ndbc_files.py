"""Which of NDBC's files exist for the simulated buoys at a given time, and what span each holds."""

import gzip
from collections.abc import Iterator
from datetime import datetime, timedelta

import pandas as pd

from forecasting.clock import REPORT_DELAY
from forecasting.simulation.ndbc_text import spectra_text, standard_text
from forecasting.simulation.sea import SimulatedSea
from forecasting.simulation.stations import DEMO_STATIONS, DemoStation

HISTORY_YEARS = 3
_REALTIME_SPAN = timedelta(days=45)
# Checking takes NDBC a while: a month appears in the middle of the next, a year in February.
_MONTH_DELAY = timedelta(days=14)
_YEAR_DELAY = timedelta(days=40)
# Not from the calendar module, whose names follow the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class NdbcFiles:
    def __init__(self, sea: SimulatedSea) -> None:
        self._sea = sea

    def get(self, path: str, now: datetime) -> bytes | None:
        """The file at a path below the root, or None if there is none by `now`."""
        if path == "activestations.xml":
            return _active_stations().encode()
        if path == "data/stations/station_table.txt":
            return _station_table().encode()
        for station in DEMO_STATIONS:
            for published, start, end in self._published(station, pd.Timestamp(now).tz_convert("UTC")):
                if published == path:
                    return self._write(path, self._sea.reports(station, start, end))
        return None

    def _published(self, station: DemoStation, now: pd.Timestamp) -> Iterator[tuple[str, datetime, datetime]]:
        newest = (now - REPORT_DELAY).floor("h")
        for ending in ("txt", "data_spec"):
            yield f"data/realtime2/{station.id}.{ending}", newest - _REALTIME_SPAN, newest
        name = station.id.lower()
        for year in range(self._sea.anchor.year - HISTORY_YEARS, now.year + 1):
            months = pd.date_range(f"{year}-01-01", periods=13, freq="MS", tz="UTC")
            for kind, letter in (("stdmet", "h"), ("swden", "w")):
                if months[-1] + _YEAR_DELAY <= now:
                    yield f"data/historical/{kind}/{name}{letter}{year}.txt.gz", months[0], months[-1]
                    continue
                for number, month in enumerate(_MONTHS, start=1):
                    start, end = months[number - 1], months[number]
                    if end + pd.DateOffset(months=1) + _MONTH_DELAY <= now:
                        yield f"data/{kind}/{month}/{name}{number:x}{year}.txt.gz", start, end
                    elif end + _MONTH_DELAY <= now:
                        yield f"data/{kind}/{month}/{name}.txt", start, end

    @staticmethod
    def _write(path: str, reports: pd.DataFrame) -> bytes | None:
        if reports.empty:
            return None
        write = spectra_text if "swden" in path or path.endswith("data_spec") else standard_text
        text = write(reports, "realtime2" in path).encode()
        return gzip.compress(text, compresslevel=1, mtime=0) if path.endswith(".gz") else text


def _active_stations() -> str:
    rows = "".join(
        f'  <station id="{station.id.lower()}" lat="{station.latitude}" lon="{station.longitude}"'
        f' name="{station.name}" owner="Simulation" type="buoy" met="y" currents="n" waterquality="n" dart="n"/>\n'
        for station in DEMO_STATIONS
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<stations count="{len(DEMO_STATIONS)}">\n{rows}</stations>\n'


def _station_table() -> str:
    rows = "".join(
        f"{station.id.lower()}|SIM|Simulated buoy||{station.name}||"
        f"{station.latitude:.3f} N {-station.longitude:.3f} W|P| |\n"
        for station in DEMO_STATIONS
    )
    return f"# STATION_ID | OWNER | TTYPE | HULL | NAME | PAYLOAD | LOCATION | TIMEZONE | FORECAST | NOTE\n#\n{rows}"

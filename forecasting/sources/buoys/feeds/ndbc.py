"""The US National Data Buoy Center's web server: stations, the last 45 days, and the archive."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, ClassVar, Self

import pandas as pd

from forecasting.errors import FeedError, SwellcastError
from forecasting.sources import http
from forecasting.sources.buoys.feeds.base import BuoyFeed, Poll, Station
from forecasting.sources.buoys.feeds.ndbc_realtime import RealtimeFile, file_reports, file_text, poll_files
from forecasting.sources.buoys.feeds.ndbc_stations import active_station, station_id, tabled_station
from forecasting.sources.buoys.report_frame import merge_reports, no_reports
from forecasting.sources.settings import FeedSettings

__all__ = ["NdbcFeed", "Station", "station_id"]

log = logging.getLogger(__name__)

_ACTIVE_STATIONS = "activestations.xml"
_STATION_TABLE = "data/stations/station_table.txt"
_MONTH_CODES = "123456789abc"
_MONTH_FOLDERS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PROBE_TIMEOUT_S = 3.0
# About half a day of ten-minute rows.
_SAMPLE_BYTES = 8000


@dataclass(frozen=True)
class NdbcFeed(BuoyFeed):
    name: ClassVar[str] = "ndbc"
    title: ClassVar[str] = "NDBC"
    credit: ClassVar[str] = "NOAA National Data Buoy Center (www.ndbc.noaa.gov)"

    root: str
    timeout_s: float = 30.0
    retries: int = 2

    @classmethod
    def from_settings(cls, settings: FeedSettings) -> Self:
        return cls(settings.ndbc_root, settings.feed_timeout_s, settings.feed_retries)

    @classmethod
    def checked_id(cls, text: str) -> str:
        return station_id(text)

    @classmethod
    def site_key(cls, id: str) -> str:
        return id

    def answers(self) -> bool:
        """Whether NDBC, and not some portal in its place, answers within a few seconds."""
        timeout_s = min(self.timeout_s, _PROBE_TIMEOUT_S)
        try:
            body = http.get(self._url(_ACTIVE_STATIONS), timeout_s=timeout_s, retries=0, deadline_s=2 * timeout_s)
        except FeedError:
            return False
        return body is not None and b"<station" in body

    def station(self, id: str) -> Station:
        """From the list of active stations, or else from the table that holds retired ones too."""
        id, failures, listed = station_id(id), [], False
        for path, find in ((_ACTIVE_STATIONS, active_station), (_STATION_TABLE, tabled_station)):
            try:
                body = self._get(path)
                text = None if body is None else file_text(body, self._url(path))
            except FeedError as error:
                failures.append(error)
                continue
            listed |= text is not None
            if text and (found := find(text, id)):
                return found
        if failures:
            raise failures[0]
        if not listed:
            raise FeedError(f"{http.public_url(self.root)} has no list of stations; is it NDBC's address?")
        raise SwellcastError(f"NDBC lists no station {id}; its map at www.ndbc.noaa.gov shows the ids")

    def poll(self, id: str, bookmark: Mapping[str, Any], now: datetime) -> Poll:
        """Failing spectra are only logged."""
        stem = self._url(f"data/realtime2/{station_id(id)}")
        files = (RealtimeFile(f"{stem}.{ending}", self.timeout_s, self.retries) for ending in ("txt", "data_spec"))
        return poll_files(station_id(id), next(files), next(files), bookmark, now)

    def sample(self, id: str, now: datetime) -> pd.DataFrame:
        url = self._url(f"data/realtime2/{station_id(id)}.txt")
        if (found := http.get_start(url, _SAMPLE_BYTES, timeout_s=self.timeout_s, retries=self.retries)) is None:
            return no_reports()
        return file_reports(found.body.rpartition(b"\n")[0] if found.is_partial else found.body, url)

    def recent(self, id: str) -> pd.DataFrame:
        """The raw reports of the last 45 days; none if the buoy is silent."""
        return self.poll(id, {}, datetime.now(UTC)).reports

    def history(
        self, id: str, start: datetime, now: datetime, skip: Collection[str] = ()
    ) -> Iterator[tuple[str, pd.DataFrame | FeedError]]:
        """The key is "2023" for a year and "2024-03" for a month.

        A file that is not there yields nothing, so a later call asks for it again. So it does for a period whose
        spectra failed, which has a key such as "2023-without-spectra".
        """
        id, start, now = station_id(id).lower(), start.astimezone(UTC), now.astimezone(UTC)
        for year in range(start.year, now.year + 1):
            if str(year) in skip:
                continue
            found = self._period(str(year), *_year_paths(id, year)) if year < now.year else None
            if found:
                yield found
                continue
            for month in _months(year, now):
                key, paths = f"{year}-{month:02d}", _month_paths(id, year, month, now)
                wanted = key not in skip and (year, month) >= (start.year, start.month)
                if wanted and (found := self._period(key, *paths)):
                    yield found

    def archive(
        self, id: str, start: datetime, now: datetime, skip: Collection[str] = ()
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        """As `history`, but the first failure is raised, once every sound file has been given."""
        failures = []
        for key, found in self.history(id, start, now, skip):
            if isinstance(found, FeedError):
                failures.append(found)
            else:
                yield key, found
        if failures:
            raise failures[0]

    def files(self, id: str, year: int, now: datetime) -> Iterator[tuple[str, bytes]]:
        """The year's own files, or else its months and, if they reach into it, the last 45 days."""
        id, now = station_id(id).lower(), now.astimezone(UTC)
        [standard], spectra = _year_paths(id, year)
        if year < now.year and (body := self._get(standard)) is not None:
            yield from self._named(standard, body, standard.rpartition("/")[2])
            for path in spectra:
                yield from self._named(path, self._get(path), path.rpartition("/")[2])
            return
        for month in _months(year, now):
            key = f"{year}-{month:02d}"
            for kind, paths in zip(("stdmet", "swden"), _month_paths(id, year, month, now), strict=True):
                for path in paths:
                    if (body := self._get(path)) is not None and (_is_dated(path) or self._parsed(path, body, key)):
                        yield from self._named(path, body, f"{id}-{key}-{kind}.{path.partition('.')[2]}")
                        break
        if (now - pd.Timedelta(days=45)).year <= year <= now.year:
            for name in (f"{id.upper()}.txt", f"{id.upper()}.data_spec"):
                yield from self._named(path := f"data/realtime2/{name}", self._get(path), name)

    def _named(self, path: str, body: bytes | None, name: str) -> Iterator[tuple[str, bytes]]:
        if body is not None:
            # Refuses a web page, or a file that is cut short.
            file_text(body, self._url(path))
            yield name, body

    def _period(self, key: str, standard: list[str], spectra: list[str]) -> tuple[str, pd.DataFrame | FeedError] | None:
        try:
            frames = self._frames(key, standard)
        except FeedError as error:
            return key, error
        if not frames:
            return None
        whole = True
        for path in spectra:
            try:
                if _is_dated(path) or len(frames) == 1:
                    frames += self._frames(key, [path])
            except FeedError as error:
                log.warning("no spectra, so Te comes from a ratio: %s", error)
                whole = False
        return key if whole else f"{key}-without-spectra", merge_reports(frames)

    def _frames(self, key: str, paths: list[str]) -> list[pd.DataFrame]:
        """That of the first file that is there, if any is."""
        for path in paths:
            if (body := self._get(path)) is not None and (frames := self._parsed(path, body, key)):
                return frames
        return []

    def _parsed(self, path: str, body: bytes, key: str) -> list[pd.DataFrame]:
        """The newest month has no year in its name, so the file could be a stale one of a year ago."""
        reports = file_reports(body, self._url(path))
        return [reports] if _is_dated(path) or (reports["time"].dt.strftime("%Y-%m") == key).any() else []

    def _get(self, path: str) -> bytes | None:
        found = http.get_start(self._url(path), timeout_s=self.timeout_s, retries=self.retries)
        return found.body if found else None

    def _url(self, path: str) -> str:
        return f"{self.root.rstrip('/')}/{path}"


def _year_paths(id: str, year: int) -> tuple[list[str], list[str]]:
    """Of reports and of spectra. A second file, marked b, takes over where the buoy's bands changed during the year."""
    spectra = [f"data/historical/swden/{id}{mark}{year}.txt.gz" for mark in ("w", "wb")]
    return [f"data/historical/stdmet/{id}h{year}.txt.gz"], spectra


def _months(year: int, now: datetime) -> range:
    """The monthly folders keep about a year; last year's file may not come until February."""
    return range(1, {now.year: now.month, now.year - 1: 13}.get(year, 0))


def _month_paths(id: str, year: int, month: int, now: datetime) -> tuple[list[str], list[str]]:
    is_recent = (now.year - year) * 12 + now.month - month <= 2
    names = [f"{id}{_MONTH_CODES[month - 1]}{year}.txt.gz", *[f"{id}.txt"] * is_recent]
    folder = _MONTH_FOLDERS[month - 1]
    return [f"data/stdmet/{folder}/{name}" for name in names], [f"data/swden/{folder}/{name}" for name in names]


def _is_dated(path: str) -> bool:
    return path.endswith(".gz")

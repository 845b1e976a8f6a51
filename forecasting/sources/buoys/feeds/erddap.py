"""Any ERDDAP server's tabledap datasets. A station is `SERVER/DATASET/STATION`, and a setting names the servers."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import ClassVar, Self
from urllib.parse import quote

import pandas as pd

from forecasting.clock import iso, utc_now
from forecasting.errors import FeedError, InputError, SwellcastError
from forecasting.sources import http
from forecasting.sources.buoys.feeds.base import NotSetUpError, Station, placed_station
from forecasting.sources.buoys.feeds.erddap_dataset import Attributes, Dataset, csv_rows, described_dataset, is_text
from forecasting.sources.buoys.feeds.ranges import RangeFeed, year_span
from forecasting.sources.buoys.report_frame import WeatherOnlyError, no_reports
from forecasting.sources.settings import FeedSettings, named_roots

DATASET_ID = r"\w[\w.-]{0,99}"
STATION_ID = r"\w[\w .:()+-]{0,99}"
_ID = re.compile(rf"([A-Za-z0-9][\w-]*)/({DATASET_ID}(?:/{STATION_ID})?)")
_POSITION_WITHIN = timedelta(days=7)
_BUSY_RETRIES = 4
_DESCRIPTION_KEPT_S = 3600
# By address, with when each was fetched. Many sites share a dataset.
_descriptions: dict[str, tuple[float, Dataset]] = {}


@dataclass(frozen=True)
class ErddapFeed(RangeFeed):
    name: ClassVar[str] = "erddap"
    title: ClassVar[str] = "ERDDAP"
    credit: ClassVar[str] = "the publisher of the site's ERDDAP dataset"
    # An address may hold a user and password.
    holds_secret: ClassVar[bool] = True
    # What a preset knows of its variables, where the server does not say.
    attributes: ClassVar[Attributes] = {}

    roots: Mapping[str, str] = field(repr=False)
    timeout_s: float = 30.0
    retries: int = 2

    @classmethod
    def from_settings(cls, settings: FeedSettings) -> Self:
        return cls(named_roots(settings.erddap_servers), settings.feed_timeout_s, settings.feed_retries)

    @classmethod
    def checked_id(cls, text: str) -> str:
        if not (match := _ID.fullmatch(text.strip())):
            raise SwellcastError(
                "an ERDDAP station is erddap:SERVER/DATASET/STATION, where SERVER is a name in SWELLCAST_ERDDAP_SERVERS"
            )
        return f"{match[1].lower()}/{match[2]}"

    @classmethod
    def site_key(cls, id: str) -> str:
        parts = id.split("/")
        return f"{parts[0]}-{parts[-1]}"

    def path(self, id: str) -> str:
        """A station's id in full, as SERVER/DATASET/STATION."""
        return id

    def station(self, id: str) -> Station:
        with self._described(id) as dataset:
            return self._station(id, dataset)

    def _station(self, id: str, dataset: Dataset) -> Station:
        wanted = ["time", *(name for name in ("latitude", "longitude", *dataset.labels) if name in dataset.variables)]
        # The search of a whole dataset is slow, so it is for a buoy that has long been silent.
        for constraint in (f"time>={iso(utc_now() - _POSITION_WITHIN)}", 'orderByMax("time")'):
            if (body := self._table(id, dataset, wanted, [constraint])) is None:
                continue
            header, *rows = csv_rows(body) or [[]]
            for row in sorted((dict(zip(header, row, strict=False)) for row in rows[1:]), key=_time_of, reverse=True):
                name = next((row[label] for label in dataset.labels if row.get(label)), id.rpartition("/")[2])
                if found := placed_station(id, name, row.get("latitude"), row.get("longitude")):
                    return found
        raise SwellcastError(f"{self.title} lists no station {id} with a position")

    def reports(self, id: str, start: datetime, end: datetime) -> pd.DataFrame:
        with self._described(id) as dataset:
            return self._read(id, self._netcdf(id, dataset, start, end))

    def files(self, id: str, year: int, now: datetime) -> Iterator[tuple[str, bytes]]:
        """As NetCDF, since ERDDAP's CSV lacks the standard names, the meanings of flags and the licence."""
        with self._described(id) as dataset:
            content = self._netcdf(id, dataset, *year_span(year))
            reports = self._read(id, content)
        if content and reports["hs"].notna().any():
            yield f"{re.sub(r'[^a-z0-9_]+', '-', f'{self.name}-{id}'.lower())}-{year}.nc", content

    def _read(self, id: str, content: bytes | None) -> pd.DataFrame:
        # xarray is slow to import.
        from forecasting.sources.buoys.formats.netcdf import parse_netcdf_reports

        try:
            return no_reports() if content is None else parse_netcdf_reports(content, f"{self.name}:{id}")
        except WeatherOnlyError as error:
            return error.reports
        except InputError as error:
            raise FeedError(str(error)) from None

    def _netcdf(self, id: str, dataset: Dataset, start: datetime, end: datetime) -> bytes | None:
        answer = self._table(id, dataset, dataset.wanted, [f"time>={iso(start)}", f"time<{iso(end)}"])
        if answer is None:
            # A dataset that is gone or being reloaded is a 404 too, and must not pass for a silent buoy.
            self._dataset(id, again=True)
            return None
        try:
            return dataset.netcdf(answer, f"{self.name}:{id} from {iso(start)}")
        except InputError as error:
            raise FeedError(str(error)) from None

    def _place(self, id: str) -> tuple[str, str, str]:
        server, dataset, station, *_ = f"{self.path(id)}/".split("/")
        if server not in self.roots:
            raise NotSetUpError(f"SWELLCAST_ERDDAP_SERVERS has no server {server!r}; add {server}=https://HOST/erddap")
        return self.roots[server], dataset, station

    def _info_url(self, id: str) -> str:
        root, dataset, _ = self._place(id)
        return f"{root}/info/{quote(dataset)}/index.csv"

    @contextmanager
    def _described(self, id: str) -> Iterator[Dataset]:
        """A description is not kept once its use fails, as it may have come damaged or be out of date."""
        dataset = self._dataset(id)
        try:
            yield dataset
        except SwellcastError:
            _descriptions.pop(self._info_url(id), None)
            raise

    def _dataset(self, id: str, again: bool = False) -> Dataset:
        url = self._info_url(id)
        kept = _descriptions.get(url)
        if kept and not again and time.monotonic() - kept[0] < _DESCRIPTION_KEPT_S:
            return kept[1]
        _descriptions.pop(url, None)
        if (body := self._get(url)) is None:
            raise FeedError(f"{http.public_url(url)}: the server has no such dataset")
        try:
            dataset = described_dataset(body, http.public_url(url), self.attributes)
        except InputError as error:
            raise FeedError(str(error)) from None
        _descriptions[url] = time.monotonic(), dataset
        return dataset

    def _table(self, id: str, dataset: Dataset, variables: Sequence[str], constraints: list[str]) -> bytes | None:
        """None if no row matches."""
        root, name, station = self._place(id)
        if station:
            if dataset.station is None:
                raise FeedError(f"dataset {name} has no variable that names stations, so give it without one")
            text = is_text(dataset.variables[dataset.station])
            constraints = [f'{dataset.station}="{station}"' if text else f"{dataset.station}={station}", *constraints]
        query = "&".join(quote(part, safe="=()") for part in (",".join(variables), *constraints))
        return self._get(f"{root}/tabledap/{quote(name)}.csv?{query}")

    def _get(self, url: str) -> bytes | None:
        with http.new_client() as client:
            client.headers["Accept-Encoding"] = "gzip"
            return http.get(
                url, timeout_s=self.timeout_s, retries=self.retries, busy_retries=_BUSY_RETRIES, client=client
            )


def _time_of(row: Mapping[str, str]) -> str:
    return row.get("time", "")

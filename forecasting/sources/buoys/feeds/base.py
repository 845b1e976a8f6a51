"""What every buoy feed does: look a station up, poll it, and give its archive."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Self

import pandas as pd

from forecasting.errors import FeedError
from forecasting.sources.settings import FeedSettings

_MAX_NAME_LENGTH = 200


class NotSetUpError(FeedError):
    """A setting that the feed needs is missing."""


@dataclass(frozen=True)
class Station:
    id: str
    name: str
    latitude: float
    longitude: float


def placed_station(id: str, name: str, latitude: Any, longitude: Any) -> Station | None:
    """From a provider's words. None unless they give a position on Earth."""
    try:
        north, east = float(latitude), float(longitude)
    except (TypeError, ValueError):
        return None
    if not (abs(north) <= 90 and -180 <= east <= 360):
        return None
    name = "".join(filter(str.isprintable, " ".join(name.split())))[:_MAX_NAME_LENGTH]
    return Station(id, name or id, north, east - 360 if east > 180 else east)


@dataclass(frozen=True)
class Poll:
    """Raw reports that may be new or revised, as `report_frame` has them.

    `bookmark` is JSON without secrets. It is stored with the reports and handed to the next poll, so that only what is
    new need be fetched. `skipped` names each damaged row.
    """

    reports: pd.DataFrame
    bookmark: Mapping[str, Any] = field(default_factory=dict)
    skipped: tuple[str, ...] = ()


class BuoyFeed(ABC):
    """Failures are FeedErrors, whose text holds no secret. Any number of threads may share a feed."""

    # What stands before the colon in `cdip:067`, and names the feed in the database.
    name: ClassVar[str]
    title: ClassVar[str]
    # The provider's name, then its address in brackets.
    credit: ClassVar[str]
    # Such a feed is polled in the flow's own process, and never sent to a Dask cluster.
    holds_secret: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def from_settings(cls, settings: FeedSettings) -> Self: ...

    @classmethod
    @abstractmethod
    def checked_id(cls, text: str) -> str:
        """A station's id as it is stored, or a SwellcastError. It goes into URLs."""

    @classmethod
    def site_key(cls, id: str) -> str:
        """The words that the key of a station's site is made from."""
        return f"{cls.name}-{id}"

    def answers(self) -> bool:
        """False if a quick probe shows that the provider cannot be reached."""
        return True

    def sample(self, id: str, now: datetime) -> pd.DataFrame:
        """The newest raw reports, from as small a download as the provider allows. Empty if the buoy is silent."""
        return self.poll(id, {}, now).reports

    @abstractmethod
    def station(self, id: str) -> Station: ...

    @abstractmethod
    def poll(self, id: str, bookmark: Mapping[str, Any], now: datetime) -> Poll:
        """With an empty bookmark, the last weeks. Else what is new since, however long ago, and recent revisions."""

    @abstractmethod
    def history(
        self, id: str, start: datetime, now: datetime, skip: Collection[str] = ()
    ) -> Iterator[tuple[str, pd.DataFrame | FeedError]]:
        """The raw reports of each period of the archive that reaches past `start`, oldest first, under its key.

        Keys in `skip` are not fetched. A period that fails gives its error, and the later ones still come.
        """

    @abstractmethod
    def files(self, id: str, year: int, now: datetime) -> Iterator[tuple[str, bytes]]:
        """A year's files as the provider publishes them, each with a safe name. `read_reports` takes them."""

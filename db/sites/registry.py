"""The places we forecast for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from sqlalchemy import Connection, bindparam, select, update
from sqlalchemy.dialects.postgresql import insert

from db.schema import portfolios, sites
from forecasting.errors import SwellcastError
from forecasting.products.trading.coast_zone import coast_zone
from forecasting.products.trading.markets import checked_zone

_KEY = re.compile(r"[a-z0-9][a-z0-9_-]{0,39}")
_MAX_NAME_LENGTH = 200
# The source of a site whose reports are sent to the API.
PUSH = "push"
# The source that the field and the argument `ndbc_station` stand for.
_RELEASED_SOURCE = "ndbc"


@dataclass(frozen=True)
class Site:
    """`source` is a buoy feed's name, PUSH or None. Only a site that is polled has a `station`."""

    id: int
    key: str
    name: str
    latitude: float | None
    longitude: float | None
    ndbc_station: str | None
    time_zone: str
    te_ratios: dict[str, Any] | None
    simulated: bool
    active: bool
    history_version: int
    source: str | None = None
    station: str | None = None
    zone_given: bool = False
    market: str | None = None

    def __post_init__(self) -> None:
        if self.ndbc_station and self.source is None:
            object.__setattr__(self, "source", _RELEASED_SOURCE)
            object.__setattr__(self, "station", self.ndbc_station)

    @property
    def buoy(self) -> str | None:
        """Where its reports come from, as `swellcast site add` takes it."""
        return f"{self.source}:{self.station}" if self.station else self.source

    @property
    def market_zone(self) -> str | None:
        """The zone of its day in a market that has none: the one it was given, or else that of its coast, if clear."""
        if self.zone_given or self.time_zone != "UTC":
            return self.time_zone
        return None if self.latitude is None or self.longitude is None else coast_zone(self.latitude, self.longitude)


_COLUMNS = [sites.c[field.name] for field in fields(Site)]


def add_site(
    connection: Connection,
    key: str,
    *,
    name: str | None = None,
    position: tuple[float, float] | None = None,
    ndbc_station: str | None = None,
    time_zone: str | None = None,
    simulated: bool = False,
    source: str | None = None,
    station: str | None = None,
) -> Site:
    """Add a site. If the key is taken by the same place, update that site and put it back in service.

    A site without a station may be given one. One that has a station keeps it.
    """
    key = checked_key(key)
    if connection.scalar(select(portfolios.c.id).filter_by(key=key)) is not None:
        raise SwellcastError(f"the key {key!r} is taken by a portfolio; choose another")
    values: dict[str, Any] = {"active": True}
    if name is not None:
        if not name.strip() or len(name) > _MAX_NAME_LENGTH or not name.replace("\xa0", " ").isprintable():
            raise SwellcastError(f"a site's name is one line of 1 to {_MAX_NAME_LENGTH} characters")
        values["name"] = name.strip()
    if position is not None:
        latitude, longitude = position
        if not (-90 <= latitude <= 90 and -180 <= longitude <= 360):
            raise SwellcastError(f"{latitude},{longitude} is not a latitude and longitude in degrees")
        values |= {"latitude": latitude, "longitude": longitude - 360 if longitude > 180 else longitude}
    if ndbc_station is not None:
        source, station = _RELEASED_SOURCE, ndbc_station.upper()
    if (station is None) != (source in (None, PUSH)):
        raise SwellcastError("a buoy feed and its station go together")
    if source is not None:
        values |= {
            "source": source,
            "station": station,
            "ndbc_station": station if source == _RELEASED_SOURCE else None,
        }
    if time_zone is not None:
        values |= {"time_zone": checked_zone(time_zone), "zone_given": True}
    new = insert(sites).values({"key": key, "name": key, "simulated": simulated, **values})
    same_place = sites.c.simulated == simulated
    if source is not None:
        same_place &= sites.c.station.is_(None) | ((sites.c.source == source) & (sites.c.station == station))
    upsert = new.on_conflict_do_update(index_elements=["key"], set_=values, where=same_place)
    row = connection.execute(upsert.returning(*_COLUMNS)).first()
    if row is None:
        raise SwellcastError(f"the key {key!r} is taken by a site with other data; choose another")
    return Site(*row)


def checked_key(key: str) -> str:
    if not _KEY.fullmatch(key.lower()):
        raise SwellcastError(f"{key!r} cannot be a site's key: use up to 40 letters, digits, - and _")
    return key.lower()


# Built once: every request asks it.
_BY_KEY = select(*_COLUMNS).where(sites.c.key == bindparam("key"))


def list_sites(connection: Connection, *, retired: bool = False) -> list[Site]:
    """The sites in service, by key; with `retired`, all of them."""
    query = select(*_COLUMNS).order_by(sites.c.key)
    return [Site(*row) for row in connection.execute(query if retired else query.where(sites.c.active))]


def find_site(connection: Connection, key: str) -> Site | None:
    if not _KEY.fullmatch(key.lower()):
        return None
    row = connection.execute(_BY_KEY, {"key": key.lower()}).first()
    return None if row is None else Site(*row)


def get_site(connection: Connection, key: str) -> Site:
    site = find_site(connection, key)
    if site is None:
        raise SwellcastError(f"there is no site {key!r}; `swellcast site list` shows them")
    return site


def sites_in_service(connection: Connection, keys: Sequence[str] | None = None) -> list[Site]:
    """The named sites, or all of them."""
    active = {site.key: site for site in list_sites(connection)}
    if not keys:
        return list(active.values())
    for key in keys:
        if key.lower() not in active:
            site = get_site(connection, key)
            raise SwellcastError(f"site {site.key} is retired; `swellcast site add {site.key}` brings it back")
    return [active[key] for key in sorted({key.lower() for key in keys})]


def retire_site(connection: Connection, key: str) -> Site:
    """Stop forecasting for a site. Its inputs and issued forecasts stay."""
    site = get_site(connection, key)
    return Site(
        *connection.execute(update(sites).filter_by(id=site.id).values(active=False).returning(*_COLUMNS)).one()
    )


def set_te_ratios(connection: Connection, site: Site, ratios: dict[str, Any]) -> None:
    connection.execute(update(sites).filter_by(id=site.id).values(te_ratios=ratios))

"""Putting a site in service."""

from db.connect import connect
from db.sites.registry import Site, add_site, checked_key, find_site
from flows.settings import FlowSettings
from forecasting.errors import SwellcastError
from forecasting.sources.buoys.feeds.lookup import Buoy, station_named_by


def register_site(
    settings: FlowSettings,
    key: str,
    *,
    station: str | None = None,
    no_station: bool = False,
    name: str | None = None,
    position: tuple[float, float] | None = None,
    time_zone: str | None = None,
    simulated: bool = False,
) -> Site:
    """Add a site without fetching its history; the next cycle forecasts it from the live feeds alone.

    A new site's station is `station`, or else its key, and gives the name and position if none is given.
    A key that comes with a position and is no station's makes a site without a buoy.
    """
    buoy = None if station is None else Buoy.parse(station)
    if ":" in key:
        if buoy or no_station:
            raise SwellcastError("with --station or --no-station, the key is a name of your own without a colon")
        buoy = Buoy.parse(key)
        key = buoy.key
    key, engine = checked_key(key), connect(settings)
    with engine.connect() as connection:
        existing = find_site(connection, key)
    if simulated and not (existing.simulated if existing else no_station):
        raise SwellcastError("--simulated is for a new site with --no-station, so that no real data gets the label")
    if existing is None and buoy is None and not no_station:
        buoy = station_named_by(key, settings) if position else _as_station(key)
    if existing is not None and existing.station:
        if no_station or (buoy and str(buoy) != existing.buoy):
            raise SwellcastError(f"the key {key!r} is taken by station {existing.buoy}; choose another")
    elif buoy is not None:
        found = buoy.look_up(settings, position)
        if existing is None or existing.latitude is None:
            position = position or (found.latitude, found.longitude)
        if existing is None and name is None:
            name = found.name
    with engine.begin() as connection:
        return add_site(
            connection,
            key,
            name=name,
            position=position,
            time_zone=time_zone,
            simulated=existing.simulated if existing else simulated,
            source=buoy.feed.name if buoy else None,
            station=buoy.id if buoy else None,
        )


def _as_station(key: str) -> Buoy:
    try:
        return Buoy.parse(key)
    except SwellcastError as error:
        raise SwellcastError(f"{error}. For a site without a station, add --at LAT,LON or --no-station") from None

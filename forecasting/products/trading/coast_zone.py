"""The time zone of the coast that a position lies off.

The boundaries are those of timezone-boundary-builder (OpenStreetMap contributors, ODbL), through tzfpy. They end with
the territorial sea. Beyond it lie the nautical zones, which have no summer time and are no market's clock.
"""

from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from math import asin, atan2, ceil, cos, degrees, pi, radians, sin
from zoneinfo import ZoneInfo

from forecasting.products.trading.markets import known_zones

# 200 nautical miles, the width of an exclusive economic zone.
MAX_OFFSHORE_KM = 370
# Finer than the territorial sea around the smallest island, which is 44 km across.
_STEP_KM = 10
# A cable need not land at the nearest point, so coasts up to this many times as far must keep the same clock.
_RIVAL_RATIO = 1.5
_EARTH_RADIUS_KM = 6371


@lru_cache(maxsize=4096)
def coast_zone(latitude: float, longitude: float) -> str | None:
    """None on the high seas, and between coasts whose clocks differ.

    >>> coast_zone(36.8, -122.4), coast_zone(30, -140)
    ('America/Los_Angeles', None)
    """
    found: list[str] = []
    distance_km, reach_km = 0, float(MAX_OFFSHORE_KM)
    while distance_km <= reach_km:
        zones = _zones_around(latitude, longitude, distance_km)
        if zones and not found:
            reach_km = distance_km * _RIVAL_RATIO
        found += zones
        distance_km += _STEP_KM
    return found[0] if found and known_zones() >= set(found) and one_clock(found) else None


def one_clock(zones: list[str]) -> bool:
    """Whether these zones show the same time throughout the coming year, as Dublin and London do."""
    today = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0)
    return len({_offsets(zone, today) for zone in set(zones)}) == 1


@cache
def _offsets(zone: str, first: datetime) -> tuple[timedelta | None, ...]:
    return tuple((first + timedelta(days=n)).astimezone(ZoneInfo(zone)).utcoffset() for n in range(366))


def _zones_around(latitude: float, longitude: float, distance_km: float) -> list[str]:
    """Those of land, on a circle around the position."""
    from tzfpy import get_tz

    north, arc = radians(latitude), distance_km / _EARTH_RADIUS_KM
    count = max(1, ceil(2 * pi * distance_km / _STEP_KM))
    zones = []
    for bearing in (2 * pi * n / count for n in range(count)):
        sine = sin(north) * cos(arc) + cos(north) * sin(arc) * cos(bearing)
        east = degrees(atan2(sin(bearing) * sin(arc) * cos(north), cos(arc) - sin(north) * sine))
        zones.append(get_tz((longitude + east + 180) % 360 - 180, degrees(asin(max(-1, min(1, sine))))))
    return [zone for zone in zones if zone and not zone.startswith("Etc/")]

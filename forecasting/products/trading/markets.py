"""Electricity markets: their delivery days, periods and gates. docs/guides/markets.md gives the source of each."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from forecasting.errors import SwellcastError
from forecasting.products.periods import Periods

# Each divides an hour, which is what is forecast.
PERIODS_MIN = (5, 10, 15, 20, 30, 60)
# What users write for no market, and for no gate.
NONE = "none"

_DAY = timedelta(days=1)
_MIDNIGHT, _NOON = time(), time(12)
_KEY = re.compile(r"[a-z0-9][a-z0-9_-]{0,39}")
_MAX_NAME_LENGTH = 200

# Listing them walks the disk.
known_zones = cache(available_timezones)


class Market(StrEnum):
    """The keys of the built-in markets."""

    EU = "eu"
    GB = "gb"
    US = "us"
    GB_AUCTION = "gb-auction"
    GB_EPEX = "gb-epex"
    GB_HALF_HOUR = "gb-half-hour"
    IE = "ie"


@dataclass(frozen=True)
class Calendar:
    """A market's clock in one zone.

    A delivery day has the date on which most of it lies: if days start at 23:00, Tuesday starts on Monday.
    Its gate is on the date before its own.
    """

    market: str
    period_min: int
    zone: str
    gate_clock: time | None = None
    day_start: time = _MIDNIGHT

    def day_of(self, moment: datetime) -> date:
        day = moment.astimezone(ZoneInfo(self.zone)).date() + _DAY
        while moment.timestamp() < self._start(day).timestamp():
            day -= _DAY
        return day

    def periods(self, day: date) -> Periods:
        """Stepped in UTC, so a day on which the clocks change has fewer or more of them."""
        first, last = (int(self._start(each).timestamp()) // 60 for each in (day, day + _DAY))
        starts = np.arange(first, last, self.period_min)
        days = np.full(len(starts), np.datetime64(day))
        return Periods(starts, np.minimum(starts + self.period_min, last), days, np.arange(1, len(starts) + 1))

    def periods_between(self, start: datetime, end: datetime) -> Periods:
        """Those that lie wholly in the span."""
        first, last = self.day_of(start), self.day_of(end)
        periods = Periods.joined([self.periods(first + n * _DAY) for n in range((last - first).days + 1)])
        return periods[periods.within(start, end)]

    def gate(self, day: date) -> pd.Timestamp:
        if self.gate_clock is None:
            raise SwellcastError(
                f"market {self.market} has no single gate; give the time at which your auction closes, "
                "or use a market with a gate (`swellcast market list`, `swellcast market set`)"
            )
        return pd.Timestamp(self._at(day - _DAY, self.gate_clock)).tz_convert("UTC")

    def _start(self, day: date) -> datetime:
        return self._at(day - _DAY if self.day_start > _NOON else day, self.day_start)

    def _at(self, day: date, clock: time) -> datetime:
        return datetime.combine(day, clock, ZoneInfo(self.zone))


@dataclass(frozen=True)
class MarketRules:
    """What defines a market. One without a `zone` keeps the local time of whoever trades in it."""

    key: str
    name: str
    period_min: int
    zone: str | None = None
    day_start: time = _MIDNIGHT
    gate: time | None = None

    def __post_init__(self) -> None:
        market_key(self.key)
        if not (self.name.strip() and len(self.name) <= _MAX_NAME_LENGTH and self.name.isprintable()):
            raise SwellcastError(f"a market's name is one line of 1 to {_MAX_NAME_LENGTH} characters")
        if self.period_min not in PERIODS_MIN:
            raise SwellcastError(f"a period lasts {', '.join(map(str, PERIODS_MIN))} minutes, not {self.period_min}")
        if any(clock and (clock.second or clock.microsecond) for clock in (self.day_start, self.gate)):
            raise SwellcastError("a day starts, and a gate closes, on a whole minute")
        if self.gate is not None and _NOON < self.day_start < self.gate:
            raise SwellcastError(f"a gate at {self.gate:%H:%M} closes after the day starts, at {self.day_start:%H:%M}")

    def calendar(self, local_zone: str | None = None) -> Calendar:
        """`local_zone` is for a market without a zone, which needs it."""
        if self.zone and local_zone:
            raise SwellcastError(f"market {self.key} keeps its own time zone, {self.zone}")
        zone = self.zone or local_zone
        if zone is None:
            raise SwellcastError(f"market {self.key} needs a time zone, such as America/Los_Angeles")
        return Calendar(self.key, self.period_min, zone, self.gate, self.day_start)

    @property
    def summary(self) -> str:
        start = f"{self.day_start:%H:%M}" + (" on the date before" if self.day_start > _NOON else "")
        gate = f"a gate at {self.gate:%H:%M}" if self.gate else "no gate"
        return f"periods of {self.period_min} min, days from {start} in {self.zone or 'local time'}, and {gate}"

    def listed(self) -> dict[str, str | int | bool | None]:
        """As the command, the API and the audit log give it."""
        return {
            "key": str(self.key),
            "name": self.name,
            "period_min": self.period_min,
            "time_zone": self.zone,
            "day_start": f"{self.day_start:%H:%M}",
            "gate": f"{self.gate:%H:%M}" if self.gate else None,
            "built_in": self.key in BUILT_IN,
        }


def market_key(text: str) -> str:
    """A built-in market's key comes back as a Market."""
    key = text.lower()
    if not _KEY.fullmatch(key) or key == NONE:
        raise SwellcastError(f"{text!r} cannot be a market's key: use up to 40 letters, digits, - and _, but not none")
    return Market(key) if key in set(Market) else key


def checked_zone(zone: str) -> str:
    if zone not in known_zones():
        raise SwellcastError(f"{zone!r} is not a time zone such as UTC or America/Los_Angeles")
    return zone


def parse_clock(text: str, what: str) -> time:
    with suppress(ValueError):
        clock = time.fromisoformat(text.strip().zfill(5))
        if clock.tzinfo is None:
            return clock
    raise SwellcastError(f"{what} takes a local time such as 10:00, not {text!r}")


BUILT_IN: Mapping[str, MarketRules] = {
    rules.key: rules
    for rules in (
        MarketRules(Market.EU, "EU day-ahead", 15, "Europe/Brussels", gate=time(12)),
        MarketRules(Market.GB, "GB settlement day", 30, "Europe/London"),
        MarketRules(Market.US, "US, local day", 60),
        MarketRules(Market.GB_AUCTION, "GB N2EX auction", 60, "Europe/London", time(23), time(9, 50)),
        MarketRules(Market.GB_EPEX, "GB EPEX hourly auction", 60, "Europe/London", time(23), time(9, 20)),
        MarketRules(Market.GB_HALF_HOUR, "GB EPEX half-hour auction", 30, "Europe/London", time(23), time(15, 30)),
        MarketRules(Market.IE, "Ireland, SEMOpx day-ahead", 30, "Europe/Dublin", time(23), time(11)),
    )
}
MARKET_ZONES: dict[str, str] = {key: rules.zone for key, rules in BUILT_IN.items() if rules.zone}


def market_among(markets: Mapping[str, MarketRules], key: str) -> MarketRules:
    if key.lower() not in markets:
        raise SwellcastError(f"there is no market {key!r}; choose from {', '.join(markets)}")
    return markets[key.lower()]


def market_calendar(market: Market, site_zone: str) -> Calendar:
    rules = market_among(BUILT_IN, market)
    return rules.calendar(None if rules.zone else site_zone)

"""What a trader may ask for: one type for the command line, the API and the dashboard."""

from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from forecasting.clock import parse_time
from forecasting.errors import SwellcastError
from forecasting.products.trading.markets import checked_zone, market_key

MAX_RANGE_DAYS = 31
MAX_LEVELS = 99
DEFAULT_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_YEARS = range(1980, 2200)


class Quantity(StrEnum):
    HS = "hs"
    TE = "te"
    FLUX = "flux"
    POWER = "power"
    ENERGY = "energy"

    @property
    def of_farms(self) -> bool:
        return self in (Quantity.POWER, Quantity.ENERGY)


class FileFormat(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"
    NETCDF = "netcdf"


def _plausible(when: Any) -> Any:
    if when.year not in _YEARS:
        raise SwellcastError(f"the year {when.year} is not from {_YEARS[0]} to {_YEARS[-1]}")
    return when


def _time(value: Any) -> datetime:
    return parse_time(str(value)).to_pydatetime()


def parse_day(value: Any) -> date:
    try:
        return _plausible(date.fromisoformat(str(value).strip()))
    except ValueError:
        raise SwellcastError(f"{value!r} is not a day such as 2026-10-25") from None


def _level(value: Any) -> float:
    text = str(value).strip().lower()
    try:
        level = float(text[1:]) / 100 if text.startswith("q") else float(text)
    except ValueError:
        level = 0
    if not 0.001 <= round(level, 6) <= 0.999:
        raise SwellcastError(f"{value!r} is not a quantile level: write 0.05 or q05, from 0.001 to 0.999")
    return round(level, 6)


def parse_levels(value: Any) -> tuple[float, ...]:
    parts = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    levels = sorted({_level(part) for part in parts.split(",")})
    if len(levels) > MAX_LEVELS:
        raise SwellcastError(f"a file holds up to {MAX_LEVELS} levels, not {len(levels)}")
    return tuple(levels)


Time = Annotated[datetime, BeforeValidator(_time), AfterValidator(_plausible)]
Megawatts = Annotated[float, Field(ge=0, le=1e9)]
Cost = Annotated[float, Field(gt=0, le=1e9)]


class ExportRequest(BaseModel):
    """With `day`, a delivery day; with `issues_from`, past issues and their outcomes; else one issue's horizon.

    A day without a `market` is in the target's own.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    target: str
    variable: Quantity = Quantity.HS
    market: Annotated[str, AfterValidator(market_key)] | None = None
    day: Annotated[date, BeforeValidator(parse_day)] | None = None
    issues_from: Time | None = None
    issues_to: Time | None = None
    issue_time: Time | None = None
    revision: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    known_at: Time | None = None
    at_gate: bool = False
    levels: Annotated[tuple[float, ...], BeforeValidator(parse_levels)] = DEFAULT_LEVELS
    time_zone: Annotated[str, AfterValidator(checked_zone)] | None = None
    long_cost: Cost | None = None
    short_cost: Cost | None = None
    reliability: Annotated[float, Field(ge=0.5, le=0.999)] | None = None
    schedule_mw: Megawatts | dict[Time, Megawatts] | None = None
    format: FileFormat = FileFormat.CSV

    @classmethod
    def parse(cls, /, **values: Any) -> Self:
        """From users' values, as text or typed. None is the default, and `known_at` may be `gate`."""
        given = {name: value for name, value in values.items() if value is not None}
        if str(given.get("known_at")).strip().lower() == "gate":
            given |= {"known_at": None, "at_gate": True}
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"][0].lower() + first["msg"][1:]
            raise SwellcastError(f"{first['loc'][0]}: {cause}") from None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        first, last = self.issues_from, self.issues_to
        bids, reserve = self.long_cost is not None, self.reliability is not None
        faults = {
            "a gate belongs to a delivery day: give the day": self.at_gate and not self.day,
            "give the gate or a time to be known at, not both": self.at_gate and self.known_at,
            "a range of issues needs its first and its last time": bool(first) != bool(last),
            "a range of issues goes with neither a delivery day nor one issue": first and (self.day or self.issue_time),
            "the range of issues ends before it starts": first and last and last < first,
            f"a range of issues spans up to {MAX_RANGE_DAYS} days; ask for a longer one in parts": (
                first and last and last - first > timedelta(days=MAX_RANGE_DAYS)
            ),
            "a revision needs its issue time": self.revision and not self.issue_time,
            "a bid needs both the long and the short cost": bids != (self.short_cost is not None),
            "a schedule needs a reliability": self.schedule_mw is not None and not reserve,
            "bids and reserve are for the variables power and energy": (bids or reserve) and not self.variable.of_farms,
        }
        for fault, found in faults.items():
            if found:
                raise SwellcastError(fault)
        return self

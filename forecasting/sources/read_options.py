"""What a user can say to settle a file that could be read in two ways. Light, so the command line can import it."""

from dataclasses import dataclass
from enum import StrEnum
from zoneinfo import ZoneInfo

from forecasting.errors import SwellcastError


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class HeightUnit(StrEnum):
    M = "m"
    FT = "ft"
    CM = "cm"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Period(StrEnum):
    TE = "te"
    TP = "tp"
    APD = "apd"


@dataclass(frozen=True)
class ReadOptions:
    """None leaves it to the file. A unit or UTC offset written in the file always holds."""

    date_order: DateOrder | None = None
    height_unit: HeightUnit | None = None
    decimal: DecimalMark | None = None
    timezone: str | None = None
    period: Period | None = None

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise SwellcastError(f"{self.timezone!r} is not a time zone such as UTC or Europe/Lisbon") from None


DEFAULT_OPTIONS = ReadOptions()

"""What a user can say about a meter's file. Light, so the command line can import it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from forecasting.errors import SwellcastError
from forecasting.sources.read_options import ReadOptions

MAX_INTERVAL_MIN = 60


class MeterKind(StrEnum):
    POWER = "power"
    ENERGY = "energy"
    REGISTER = "register"


class MeterUnit(StrEnum):
    W = "W"
    KW = "kW"
    MW = "MW"
    WH = "Wh"
    KWH = "kWh"
    MWH = "MWh"

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        return next((unit for unit in cls if unit.lower() == str(value).lower()), None)

    @property
    def is_energy(self) -> bool:
        return self.endswith("h")

    @property
    def per_mega(self) -> int:
        return {"W": 1_000_000, "k": 1000, "M": 1}[self[0]]


class Stamp(StrEnum):
    START = "start"
    END = "end"


@dataclass(frozen=True)
class MeterOptions:
    """None leaves it to the file, and what is given holds over the header. `interval` is in minutes.

    `column` and `time` name the columns of values and of times. `timezone` holds over that of `ReadOptions`.
    """

    kind: MeterKind | None = None
    unit: MeterUnit | None = None
    stamp: Stamp | None = None
    interval: int | None = None
    column: str | None = None
    time: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        if self.interval is not None and self.interval not in range(1, MAX_INTERVAL_MIN + 1):
            raise SwellcastError(f"a meter's interval is 1 to {MAX_INTERVAL_MIN} whole minutes, not {self.interval!r}")
        ReadOptions(timezone=self.timezone)


DEFAULT = MeterOptions()

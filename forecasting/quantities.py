"""The names and units of what is measured and forecast."""

import re
from enum import StrEnum

from forecasting.errors import SwellcastError


class Variable(StrEnum):
    HS = "hs"
    TE = "te"
    FLUX = "flux"

    @property
    def guided_by(self) -> "Variable":
        """What a wave model must give to guide this variable. For flux, Hs is enough."""
        return Variable.TE if self == Variable.TE else Variable.HS

    @property
    def guided_by_run(self) -> str:
        """The table of `GuidanceRuns` that says which run guides this variable. For Te, a peak period is enough."""
        return "period_run" if self == Variable.TE else "hs_run"


class Backtested(StrEnum):
    """What a backtest can forecast."""

    HS = "hs"
    TE = "te"
    FLUX = "flux"
    POWER = "power"

    @property
    def of_the_sea(self) -> Variable:
        """Power follows from Hs and Te, and its replay starts with Hs."""
        return Variable.HS if self == Backtested.POWER else Variable(self)


UNITS = {Variable.HS: "m", Variable.TE: "s", Variable.FLUX: "kW/m"}
LABELS = {Variable.HS: "Significant wave height", Variable.TE: "Energy period", Variable.FLUX: "Wave energy flux"}

# Periods are in seconds. Directions are where waves and wind come from, clockwise from north.
WAVE_COLUMNS = ("hs", "te", "tp", "apd", "wave_dir_deg")
WEATHER_COLUMNS = ("wind_ms", "gust_ms", "wind_dir_deg", "pressure_hpa", "air_temp_c", "sea_temp_c")
REPORT_COLUMNS = (*WAVE_COLUMNS, *WEATHER_COLUMNS)
HOURLY_COLUMNS = (*REPORT_COLUMNS, "flux")

# What a wave model may say. `tp` is the peak period, and the wind is at 10 m.
GUIDANCE_FIELDS = ("hs", "te", "tp", "wave_dir_deg", "wind_ms", "wind_dir_deg")
# From zero up to far above any sea on record. A value outside is in another unit, or a code for no value.
GUIDANCE_LIMITS = {"hs": 30.0, "te": 40.0, "tp": 40.0, "wave_dir_deg": 360.0, "wind_ms": 100.0, "wind_dir_deg": 360.0}
# Where one wave model must stand for all, as in the baselines, it is this one if the site has it.
MAIN_SOURCE = "ecmwf"


def checked_source(name: str) -> str:
    """A wave model's name as it is stored, and as forecasts cite it."""
    if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]{0,39}", source := name.strip().lower()):
        raise SwellcastError(f"a source's name is up to 40 letters, digits, dots, dashes and underscores, not {name!r}")
    return source

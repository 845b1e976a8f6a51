"""The names and units of what is measured and forecast."""

from enum import StrEnum


class Variable(StrEnum):
    HS = "hs"
    TE = "te"
    FLUX = "flux"

    @property
    def guided_by(self) -> "Variable":
        """What a wave model must give to guide this variable. For flux, Hs is enough."""
        return Variable.TE if self == Variable.TE else Variable.HS


UNITS = {Variable.HS: "m", Variable.TE: "s", Variable.FLUX: "kW/m"}
LABELS = {Variable.HS: "Significant wave height", Variable.TE: "Energy period", Variable.FLUX: "Wave energy flux"}

# Periods are in seconds. Directions are where waves and wind come from, clockwise from north.
WAVE_COLUMNS = ("hs", "te", "tp", "apd", "wave_dir_deg")
WEATHER_COLUMNS = ("wind_ms", "gust_ms", "wind_dir_deg", "pressure_hpa", "air_temp_c", "sea_temp_c")
REPORT_COLUMNS = (*WAVE_COLUMNS, *WEATHER_COLUMNS)
HOURLY_COLUMNS = (*REPORT_COLUMNS, "flux")

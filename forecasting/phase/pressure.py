"""Hydrostatic conversion: a pressure p is the weight of a column of sea water p / (rho g) high."""

from scipy.constants import g, psi

SEA_WATER_KG_M3 = 1025.0
PASCALS = {"pa": 1.0, "hpa": 100.0, "mb": 100.0, "mbar": 100.0, "kpa": 1e3, "dbar": 1e4, "bar": 1e5, "psi": psi}


def metres_per_unit(unit: str) -> float:
    """For a unit in `PASCALS`."""
    return float(PASCALS[unit] / (SEA_WATER_KG_M3 * g))

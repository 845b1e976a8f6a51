"""Deep-water wave physics."""

import math
from typing import Any

GRAVITY_M_S2 = 9.80665
SEAWATER_KG_M3 = 1025.0
FLUX_KW_PER_M3_S = SEAWATER_KG_M3 * GRAVITY_M_S2**2 / (64 * math.pi) / 1000


def flux_kw_per_m(hs: Any, te: Any) -> Any:
    """Wave energy flux from Hs (m) and the energy period (s): Pinson et al. (2012), equation 1."""
    return FLUX_KW_PER_M3_S * hs**2 * te

"""ECMWF's notice in the API's answers."""

from typing import Annotated

from pydantic import Field

from forecasting.attribution import attribution

Attribution = Annotated[str, Field(description="ECMWF's notice, to pass on with the forecast. Empty if simulated.")]


def attribution_header(simulated: bool) -> dict[str, str]:
    """For the answers that have no room for a field: files and lists."""
    return {"X-Attribution": notice} if (notice := attribution(simulated)) else {}

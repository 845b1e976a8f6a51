"""The notice that ECMWF's terms ask of a service built on its open data.

The terms are at https://apps.ecmwf.int/datasets/licences/general/. They fix the wording of all but the last sentence,
which is the statement of changes that they also ask for.
"""

# One line of ASCII, so that it fits in an HTTP header.
ECMWF_NOTICE = (
    "This service is based on data and products of the European Centre for Medium-Range Weather Forecasts (ECMWF). "
    "Source: www.ecmwf.int. "
    "This ECMWF data is published under a Creative Commons Attribution 4.0 International (CC BY 4.0). "
    "https://creativecommons.org/licenses/by/4.0/ "
    "ECMWF does not accept any liability whatsoever for any error or omission in the data, their availability, "
    "or for any loss or damage arising from their use. "
    "Where a forecast uses the data, Swellcast has modified them: sampled at the site, corrected and combined with "
    "other data."
)
NOT_FOR_SIMULATED = "Simulated sites use no data from ECMWF or any other provider."


def attribution(simulated: bool) -> str:
    """What goes with a forecast. Empty for a simulated one, which owes ECMWF nothing."""
    return "" if simulated else ECMWF_NOTICE

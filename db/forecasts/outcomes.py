"""What happened in the periods of past issues."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import Connection

from db.inputs.known import read_observations
from db.power.farms import read_farms
from db.power.output import are_whole_hours, read_output
from db.sites.registry import get_site
from forecasting.clock import to_hour
from forecasting.known import Known
from forecasting.products.periods import HOURS_AHEAD, Periods
from forecasting.products.trading.request import Quantity
from forecasting.products.trading.table import Issue, in_unit


def read_outcomes(
    connection: Connection,
    key: str,
    variable: Quantity,
    spans: Sequence[tuple[Issue, Periods]],
    known_at: datetime | None,
) -> dict[str, Any]:
    """The outcome columns. Power is that of the very farms each issue was made for."""
    keys = sorted({site for issue, _ in spans for site in issue.farms}) or [key]
    sites = [get_site(connection, each) for each in keys]
    first, last = spans[0][0].time + timedelta(hours=1), spans[-1][0].end
    parts, sources = [], []
    if variable.of_farms:
        fine = not all(are_whole_hours(periods) for _, periods in spans)
        _, output = read_output(connection, sites, first, last, known_at, readings=fine)
        by_version = read_farms(connection, list({version for issue, _ in spans for version in issue.farms.values()}))
        for issue, periods in spans:
            farms = {site: by_version[version] for site, version in issue.farms.items()}
            parts.append(in_unit(variable, output.by_period(farms, issue.time, periods), periods))
            sources += [output.source(farms, to_hour(issue.time) + HOURS_AHEAD).value] * len(periods)
    else:
        known = Known.from_frames(keys, read_observations(connection, sites, first, last, known_at), None, last)
        for issue, periods in spans:
            parts.append(periods.means(known.observed(variable, to_hour(issue.time) + HOURS_AHEAD)[0], issue.time))
            sources += ["measured_waves"] * len(periods)
    observed = np.concatenate(parts).round(6)
    return {"observed": observed, "observed_source": np.where(np.isnan(observed), "", sources)}

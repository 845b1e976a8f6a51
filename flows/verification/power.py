"""A day's power forecasts, scored against the farms' meters."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from db.inputs.meters import metered_sites, read_metered
from db.power.output import by_site_and_hour
from db.sites.registry import Site
from db.verification.inputs import first_issued_power
from db.verification.scores import DaySums
from flows.models.fitting import PUBLISHED_MODEL
from forecasting.clock import HORIZON_H, LEADS_H, Hours, to_hour, to_time
from forecasting.distribution import Floats
from forecasting.known import USEFUL_REPORT_H
from forecasting.power_quantiles import PowerQuantiles
from forecasting.products.power.plant.baselines import CLIMATE_H, meter_climatology, meter_persistence
from forecasting.products.power.score_terms import power_terms
from forecasting.products.trading.request import Quantity
from forecasting.verification.score_sums import POWER_SUM_COLUMNS


def score_power(
    connection: Connection, sites: Sequence[Site], headers: pd.DataFrame, midnight: pd.Timestamp, now: pd.Timestamp
) -> DaySums:
    """`headers` are those of the day's wave forecasts, which say what each issue knew."""
    with_meter = metered_sites(connection, sites)
    sites = [site for site in sites if site.id in with_meter]
    if not sites:
        return {}
    start, rows = to_hour(midnight), {site.id: row for row, site in enumerate(sites)}
    outcomes = _read(connection, sites, np.arange(start, start + 24 + HORIZON_H), now)
    # Most of the baselines' record is read once for the day.
    recent_from = start - USEFUL_REPORT_H
    earlier = _read(connection, sites, np.arange(start - CLIMATE_H, recent_from), midnight)
    sums = np.zeros((len(sites), HORIZON_H + 1, len(POWER_SUM_COLUMNS)))
    firsts = headers[headers["site_id"].isin(rows)].sort_values("revision").drop_duplicates(["site_id", "issue_time"])
    for _, issue in firsts.groupby(["issue_time", "known_at"]):
        issue_time, known_at = issue[["issue_time", "known_at"]].iloc[0]
        hour, issuing = to_hour(issue_time), [sites[rows[site_id]] for site_id in issue["site_id"]]
        recent = _read(connection, sites, np.arange(recent_from, hour + 1), known_at)
        for site_id, published_at, paths in first_issued_power(connection, issuing, issue_time):
            row = rows[site_id]
            observed = outcomes[row, hour - start + LEADS_H]
            counts = np.isfinite(observed) & ((published_at - issue_time) / timedelta(hours=1) < LEADS_H)
            if counts.any():
                leads, record = LEADS_H[counts], np.append(earlier[row], recent[row])
                forecast = PowerQuantiles.from_scenarios(paths.mw[:, counts])
                beside = meter_persistence(record, leads), meter_climatology(record, leads)
                sums[row, leads] += power_terms(forecast, observed[counts], *beside, paths.capacity_mw)
    return {
        (site_id, Quantity.POWER.value, PUBLISHED_MODEL): sums[row] for site_id, row in rows.items() if sums[row].any()
    }


def _read(connection: Connection, sites: Sequence[Site], hours: Hours, known_at: datetime) -> Floats:
    metered = read_metered(connection, sites, to_time(hours[0]), to_time(hours[-1]), known_at)
    return by_site_and_hour(metered, "mw", [site.key for site in sites], hours)

"""The sentence on what changed at a site since the previous issue, from the inputs as each issue knew them."""

from datetime import timedelta
from threading import Lock
from typing import Any

import pandas as pd
from cachetools import TTLCache, cached
from sqlalchemy import Connection

from dashboard.operators.outlook import ForecastView
from dashboard.operators.runs import read_runs
from dashboard.shell.text import format_time
from db.forecasts.members import member_bases
from db.forecasts.power import PowerHeader, latest_power
from db.forecasts.waves import Forecast, latest_forecast
from db.inputs.known import read_observations
from db.inputs.meters import read_metered
from db.inputs.rejected_runs import read_rejected
from db.models.reconstructions import read_reconstructed
from db.power.farms import read_farms
from db.power.plans import plans_known_at
from db.sites.registry import Site
from forecasting.clock import GUIDANCE_DELAY, HORIZON_H, Hours
from forecasting.products.changes.change import Cause, Move, sentence
from forecasting.products.changes.power import FarmIssue, power_causes
from forecasting.products.changes.sea import SeaIssue, guide, sea_causes
from forecasting.products.cited_runs import cited_runs
from forecasting.quantities import UNITS, Variable

# A move is small if it is under this amount, or under this share of the earlier median.
_SMALL = {Variable.HS: (0.1, 0.05), Variable.TE: (0.3, 0.04), Variable.FLUX: (1.0, 0.1)}
_SMALL_OF_CAPACITY = 0.03


def _asked(connection: Connection, site: Site, view: ForecastView, hours: int, zone: str) -> tuple[object, ...]:
    shown = view.quantity, view.outlook.issue_time, view.outlook.revision, view.previous_issue
    return connection.engine.url, site.id, *shown, hours, zone


# Issued forecasts never change, and an open page asks again at every refresh.
@cached(TTLCache(maxsize=4096, ttl=900), key=_asked, lock=Lock())
def what_changed(connection: Connection, site: Site, view: ForecastView, hours: int, zone: str) -> str:
    """In the first `hours`, against the previous issue as first published, which is the one that the fan can show."""
    issue, previous = view.outlook.issue_time, view.previous_issue
    if previous is None or issue - previous >= timedelta(hours=HORIZON_H):
        return "There is no recent issue to compare this one with."
    before = _median(view.past[view.past["issue_time"] == previous])
    after = _median(view.quantiles[view.quantiles["lead_h"] <= hours])
    if view.power:
        move = Move.between(before, after, _SMALL_OF_CAPACITY * view.power.capacity_mw)
        earlier = latest_power(connection, site, issue_time=previous, revision=1)
        causes = _of_power(connection, site, [earlier, view.power], [before, after], move) if earlier else []
    else:
        variable = Variable(view.quantity)
        move = Move.between(before, after, *_SMALL[variable])
        old = latest_forecast(connection, site, variable, issue_time=previous, revision=1)
        causes = _of_sea(connection, site, old, view.waves, move.hours) if old and view.waves else []
    return sentence(move, causes, view.unit, f"the issue of {format_time(previous, zone)}", zone)


def _of_sea(connection: Connection, site: Site, old: Forecast, new: Forecast, hours: Hours) -> list[Cause]:
    issues = []
    for each in (old, new):
        runs = {run: guide(rows, new.variable) for run, rows in read_runs(connection, site, each).items()}
        made = each.status, each.model_version, runs, bool(each.neighbours)
        issues.append(SeaIssue(each.issue_time, _median(each.quantiles), *made))
    span = old.issue_time, new.issue_time
    if new.neighbours:
        observed = read_reconstructed(connection, site, new.variable, *span)["q50"]
    else:
        observed = read_observations(connection, [site], *span, new.known_at).set_index("time")[new.variable.value]
    oldest = min((time for _, time in cited_runs(old.guidance)), default=old.issue_time)
    rejected = [
        (each.source, pd.Timestamp(each.run_time))
        for each in read_rejected(connection, [site], oldest)
        if each.run_time + GUIDANCE_DELAY <= new.issue_time
    ]
    return sea_causes(issues[0], issues[1], hours, observed, rejected, UNITS[new.variable])


def _of_power(
    connection: Connection, site: Site, headers: list[PowerHeader], medians: list[pd.Series], move: Move
) -> list[Cause]:
    issues, seas = [], []
    for header, median in zip(headers, medians, strict=True):
        time, member = header.issue_time, header.members[site.key] or {}
        which: dict[str, Any] = {"issue_time": time, "revision": member["revision"]}
        hs, te = (latest_forecast(connection, site, variable, **which) for variable in (Variable.HS, Variable.TE))
        if hs is None or te is None:
            return []
        basis = member_bases(connection, header)[site.key]
        [farm] = read_farms(connection, [member["farm"]]).values()
        plans = plans_known_at(connection, [site], hs.known_at, time, time + timedelta(hours=2 * HORIZON_H))[site.id]
        sea = _median(hs.quantiles), _median(te.quantiles)
        issues.append(FarmIssue(time, median, *sea, farm, plans, basis.learned, basis.stale_meter))
        seas.append({Variable.HS: hs, Variable.TE: te})
    (before, after), (old, new) = issues, seas
    span = before.time, after.time, new[Variable.HS].known_at
    waves = read_observations(connection, [site], *span).set_index("time")[["hs", "te"]]
    measured = read_metered(connection, [site], *span).set_index("time").join(waves)
    return power_causes(
        before, after, move, measured, lambda name: _of_sea(connection, site, old[name], new[name], move.hours)
    )


def _median(rows: pd.DataFrame) -> pd.Series:
    return pd.Series(rows["q50"].to_numpy(), pd.DatetimeIndex(rows["valid_time"]))

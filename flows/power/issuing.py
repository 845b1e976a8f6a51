"""Power in the cycle: each farm's with its wave forecast, and portfolios afterwards."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine

from db.forecasts.power import Members, power_header, store_power
from db.forecasts.waves import NewForecast, last_revisions, latest_rows
from db.locks import Lock, lock
from db.lost_connection import logging_faults, try_transaction
from db.power.farms import farm_versions
from db.power.past_errors import read_errors, read_root
from db.power.portfolios import Portfolio, list_portfolios
from db.sites.registry import Site
from flows.power.plants import FarmState, farm_states
from forecasting.clock import CYCLE_DELAY, iso, to_hour
from forecasting.distribution import Distribution
from forecasting.known import Status
from forecasting.products.cited_runs import cited_runs
from forecasting.products.power.copula import SEA, Position, between_sites_root
from forecasting.products.power.plant.plant import VERSION as PLANT_VERSION
from forecasting.products.power.scenarios import VERSION, FarmOutlook, farm_paths, portfolio_paths

log = logging.getLogger(__name__)

_FRESH_READING_H = 6


def issue_farms(
    connection: Connection,
    forecasts: Sequence[NewForecast],
    issue_time: pd.Timestamp,
    published_at: pd.Timestamp | None = None,
    known_at: pd.Timestamp | None = None,
) -> None:
    """In the transaction that has just stored these wave forecasts. Meters and plans are as known at `known_at`."""
    published = {(each.site.id, each.variable): each for each in forecasts if each.published}
    sites = list({each.site.id: each.site for each in forecasts}.values())
    versions, revisions = farm_versions(connection, sites), last_revisions(connection, sites, issue_time)
    if not (sites := [site for site in sites if site.id in versions]):
        return
    states: dict[int, FarmState] = {}
    known_at = known_at or issue_time + CYCLE_DELAY
    with logging_faults("reading the farms together"), connection.begin_nested():
        states = farm_states(connection, sites, versions, issue_time, known_at)
    for site in sites:
        sea = [published[site.id, variable] for variable in SEA if (site.id, variable) in published]
        if len(sea) < len(SEA):
            log.warning("%s: no power forecast, as it needs forecasts of both Hs and Te", site.key)
            continue
        with logging_faults(f"{site.key}: the power forecast"), connection.begin_nested():
            state = states.get(site.id) or farm_states(connection, [site], versions, issue_time, known_at)[site.id]
            outlook = _outlook(connection, site, issue_time, state, [each.distribution for each in sea])
            unlearned = [Status.CLIMATOLOGY] if state.plant and not state.plant.hours else []
            store_power(
                connection,
                site,
                issue_time,
                revisions[site.id],
                farm_paths(outlook),
                model_version="+".join([VERSION, *_basis(state), *dict.fromkeys(each.model_version for each in sea)]),
                status=_worst([*unlearned, *(each.inputs.status for each in sea)]),
                members={site.key: {"farm": versions[site.id], "revision": revisions[site.id]}},
                neighbours=[key for each in sea for key in each.inputs.neighbours],
                runs=[run for each in sea for run in each.inputs.sources],
                published_at=published_at,
            )


def issue_portfolios(engine: Engine, issue_time: pd.Timestamp) -> None:
    """A new revision for each portfolio whose members' forecasts of this issue are not those it was made from."""
    with engine.connect() as connection:
        portfolios = list_portfolios(connection)
    for portfolio in portfolios:
        work = partial(issue_portfolio, portfolio=portfolio, issue_time=issue_time)
        try_transaction(engine, f"{portfolio.key}: the portfolio's forecast", work)


def issue_portfolio(
    connection: Connection, portfolio: Portfolio, issue_time: pd.Timestamp, published_at: pd.Timestamp | None = None
) -> None:
    # Negative, to stay clear of the sites' ids.
    lock(connection, Lock.MODELS, [-portfolio.id])
    headers = {site.key: power_header(connection, site, issue_time) for site in portfolio.sites}
    members: Members = {key: header.members[key] if header else None for key, header in headers.items()}
    last = power_header(connection, portfolio, issue_time)
    if last and last.members == members:
        return
    if missing := [key for key, member in members.items() if member is None]:
        log.warning("%s: no power forecast of %s for %s", portfolio.key, iso(issue_time), ", ".join(missing))
    sites, versions, seas, by_known_at = [], {}, {}, defaultdict(list)
    for site in portfolio.sites:
        if member := members[site.key]:
            which: dict[str, Any] = {"issue_time": issue_time, "revision": member["revision"]}
            sea = [each for v in SEA if (each := latest_rows(connection, site, v, **which))]
            sites.append(site)
            versions[site.id] = member["farm"]
            seas[site.id] = [Distribution.from_quantiles(rows[:, 2:]) for _, rows in sea]
            by_known_at[sea[0][0]["known_at"]].append(site)
    if not sites:
        return
    # Each member as its own forecast knew it.
    states: dict[int, FarmState] = {}
    for known_at, some in by_known_at.items():
        states |= farm_states(connection, some, versions, issue_time, known_at)
    outlooks = [_outlook(connection, site, issue_time, states[site.id], seas[site.id]) for site in sites]
    errors = [read_errors(connection, site, issue_time) for site in sites]
    store_power(
        connection,
        portfolio,
        issue_time,
        last.revision + 1 if last else 1,
        portfolio_paths(outlooks, between_sites_root(errors, [_position(site) for site in sites])),
        model_version="+".join([VERSION, *(f"without.{key}" for key in missing)]),
        status=_worst([header.status if header else Status.CLIMATOLOGY for header in headers.values()]),
        members=members,
        neighbours=[key for header in headers.values() if header for key in header.neighbours.split()],
        runs=[run for header in headers.values() if header for run in cited_runs(header.guidance)],
        published_at=published_at,
    )


def _outlook(
    connection: Connection, site: Site, issue_time: pd.Timestamp, state: FarmState, sea: Sequence[Distribution]
) -> FarmOutlook:
    (hs, te), root = sea, read_root(connection, site, issue_time)
    return FarmOutlook(site.key, to_hour(issue_time), state.farm, hs, te, root, state.recent, state.plans, state.plant)


def _basis(state: FarmState) -> list[str]:
    """For the model version: whether the meter taught this forecast, and whether it has fallen silent."""
    if not (state.plant and state.plant.hours):
        return []
    return [PLANT_VERSION] if np.isfinite(state.recent.mw[-_FRESH_READING_H:]).any() else [PLANT_VERSION, "stale_meter"]


def _position(site: Site) -> Position:
    return None if site.latitude is None or site.longitude is None else (site.latitude, site.longitude)


def _worst(statuses: Sequence[Status]) -> Status:
    return max(statuses, key=[Status.OK, Status.NO_GUIDANCE, Status.NO_BUOY, Status.CLIMATOLOGY].index)

"""Fitting a site's models, and how far their stored state may move."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection, Engine

from db.inputs.feed_polls import feed_states
from db.inputs.known import load_known, read_observations
from db.locks import Lock, lock
from db.lost_connection import logging_faults
from db.models.states import StateRecord, state_bytes, state_records, store_states
from db.sites.registry import Site, get_site
from flows.models.champions import Networks, attach, load_champions
from flows.models.rejections import record_rejections
from flows.power.past_errors import learn_errors
from flows.power.plants import learn_plant
from forecasting.clock import CYCLE_DELAY, due_issue, issue_at_or_before, to_hour, to_time
from forecasting.known import Known
from forecasting.models.best import Best
from forecasting.models.storage import dump_model, load_model
from forecasting.quantities import Variable

log = logging.getLogger(__name__)

PUBLISHED_MODEL = Best.name
# Reports and runs that come this late are still learned as if they had been on time.
STATE_LAG = timedelta(hours=24)
# How long stored state waits for a failing feed.
MAX_STATE_LAG = timedelta(days=10)


def checkpoints(connection: Connection, sites: Sequence[Site], issue_time: datetime) -> dict[int, int]:
    """By site id, the hour up to which inputs count as settled, so that stored state may learn from them.

    The lag counts from when each feed was last heard: what was merely late then may come once the feed is back.
    """
    oldest = issue_time - MAX_STATE_LAG
    settled = {site.id: issue_time - STATE_LAG for site in sites}
    for feed in feed_states(connection, sites):
        confirmed = oldest if feed.last_success is None else max(feed.last_success - CYCLE_DELAY - STATE_LAG, oldest)
        settled[feed.site_id] = min(settled[feed.site_id], confirmed)
    return {site_id: to_hour(issue_at_or_before(time)) for site_id, time in settled.items()}


def observed_hours(known: Known, variable: Variable) -> list[int]:
    return [int(count) for count in np.isfinite(known.history(variable)).sum(axis=1)]


def has_guidance(known: Known, variable: Variable) -> list[bool]:
    """For each site, whether usable runs hold all that the variable is made of. Either kind of period will do."""
    parts = (Variable.HS, Variable.TE) if variable == Variable.FLUX else (variable,)
    return [all(each.sources for each in states) for states in zip(*map(known.inputs, parts), strict=True)]


def readable_state(site: Site, state: bytes) -> Best | None:
    """None if the model must be fitted again before it can serve."""
    try:
        model = load_model(state)
    except Exception as error:
        log.warning("%s: the stored model cannot be read (%s); fitting again", site.key, error)
        return None
    return model if isinstance(model, Best) else None


def fit_site(
    site: Site, variable: Variable, history: Known, checkpoint: int, known_at: datetime, networks: Networks
) -> tuple[Best, StateRecord]:
    """A model tuned on a site's whole history, and walked up to the checkpoint with its networks."""
    model = Best.fit(variable, history)
    attach(model, [networks])
    model.update(history.at(max(checkpoint, model.cursor)))
    [hours] = observed_hours(history, variable)
    times = to_time(model.cursor), to_time(history.hour)
    return model, StateRecord(site.id, variable, PUBLISHED_MODEL, *times, hours, known_at, site.history_version)


def refit_site(engine: Engine, site: Site, now: datetime, *, first_fit: bool = False) -> list[Variable]:
    """Refit the models whose history has changed or doubled since they were tuned, or whose state is outdated.

    Returns their variables. The old state serves until the new one replaces it; should a cycle pass meanwhile, the
    next catches up. With `first_fit`, variables that have observations but no model get one.
    The site's copula and its farm's plant are refreshed too.
    """
    refitted = _refit_models(engine, site, now, first_fit)
    with logging_faults(f"{site.key}: learning the copula"):
        learn_errors(engine, site, now)
    with logging_faults(f"{site.key}: learning the plant"):
        learn_plant(engine, site, now)
    return refitted


def _refit_models(engine: Engine, site: Site, now: datetime, first_fit: bool) -> list[Variable]:
    with engine.connect() as connection:
        site = get_site(connection, site.key)
        records = {
            variable: record for (_, variable), record in state_records(connection, [site], PUBLISHED_MODEL).items()
        }
        if not records and not first_fit:
            return []
        issue_time = due_issue(now)
        if not first_fit:
            # A site fed from files may stand years before now.
            issue_time = min(issue_time, max(max(old.fitted_at, old.cursor + STATE_LAG) for old in records.values()))
        hours = (read_observations(connection, [site], until=issue_time)[list(Variable)] > 0).sum()
        due = [
            variable
            for variable in Variable
            if _needs_fit(records.get(variable), site, hours[variable]) or _is_outdated(connection, site, variable)
        ]
        if not due:
            return []
        history = load_known(connection, [site], issue_time, now)
        checkpoint = checkpoints(connection, [site], issue_time)[site.id]
        networks = {each: load_champions(connection, [site], each, issue_time, now)[site.id] for each in due}
    log.info("%s: fitting the models of %s", site.key, ", ".join(due))
    fits = [fit_site(site, variable, history, checkpoint, now, networks[variable]) for variable in due]
    with engine.begin() as connection:
        lock(connection, Lock.MODELS, [site.id])
        store_states(connection, [(record, dump_model(model)) for model, record in fits])
        record_rejections(connection, [site], history, now)
    return due


def _is_outdated(connection: Connection, site: Site, variable: Variable) -> bool:
    state = state_bytes(connection, [site], variable, PUBLISHED_MODEL).get(site.id)
    return state is not None and ((model := readable_state(site, state)) is None or model.is_upgraded)


def _needs_fit(record: StateRecord | None, site: Site, hours: int) -> bool:
    if record is None:
        return hours > 0
    return record.history_version < site.history_version or hours > 2 * record.fitted_on_hours

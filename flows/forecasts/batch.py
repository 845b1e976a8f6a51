"""One issue for one batch of sites: load, learn, forecast, and store models and forecasts together."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd
from sqlalchemy import Connection, Engine

from db.forecasts.waves import NewForecast, last_revisions, store_forecasts
from db.inputs.known import arrived_between, load_known
from db.locks import Lock, lock, lock_if_free
from db.lost_connection import again_if_lost
from db.models.blend_weights import BlendWeights, store_weights
from db.models.states import StateRecord, mark_for_refit, state_bytes, state_records, store_states
from db.sites.registry import Site
from flows.forecasts.blending import Blend, checked, forecast_blends, model_version
from flows.forecasts.outages import with_neighbours
from flows.models.champions import Networks, attach, load_champions
from flows.models.fitting import PUBLISHED_MODEL, checkpoints, fit_site, has_guidance, observed_hours, readable_state
from flows.models.rejections import record_rejections
from flows.power.issuing import issue_farms
from forecasting.clock import to_hour, to_time
from forecasting.guidance.runs import MAX_RUN_AGE_H
from forecasting.known import Known, Status
from forecasting.models import model_class
from forecasting.models.base import LOOKBACK_H
from forecasting.models.best import Best
from forecasting.models.storage import dump_model
from forecasting.quantities import Variable

log = logging.getLogger(__name__)

_FALLBACK_MODEL = "climatology"


@dataclass(frozen=True)
class Issue:
    time: pd.Timestamp
    known_at: pd.Timestamp
    rerun: bool = False
    flow_run_id: str | None = None
    published_at: pd.Timestamp | None = None


def issue_batch(engine: Engine, sites: Sequence[Site], issue: Issue, wait: bool = True) -> dict[str, str]:
    """`issue_sites` in one transaction. Without `wait`, does nothing if another cycle has one of the sites."""

    def transaction() -> dict[str, str]:
        with engine.begin() as connection:
            free = wait or lock_if_free(connection, Lock.MODELS, [site.id for site in sites])
            return issue_sites(connection, sites, issue) if free else {}

    return again_if_lost(transaction)


def issue_sites(connection: Connection, sites: Sequence[Site], issue: Issue) -> dict[str, str]:
    """Load, learn, forecast, store. Returns, by site key, `issued`, `already issued` or `no data`."""
    lock(connection, Lock.MODELS, [site.id for site in sites])
    done = {} if issue.rerun else last_revisions(connection, sites, issue.time)
    batch = _Batch(connection, [site for site in sites if site.id not in done], issue)
    # One variable and one group at a time, so that memory stays level.
    for variable in Variable:
        groups = batch.load_models(variable)
        while groups:
            group = groups.pop(0)
            if (known := batch.load_inputs(group, variable)) is None:
                continue
            try:
                model, records = _learn(group, variable, known, issue.known_at)
                blends = forecast_blends(model, known, [each.site for each in group], [each.networks for each in group])
            except Exception:
                if retries := _retries(group, variable):
                    groups[:0] = retries
                else:
                    batch.add_climatology(group[0].site, variable, known)
                continue
            if group[0].should_store(model):
                store_states(connection, list(zip(records, map(dump_model, model.split()), strict=True)))
            batch.add_blends(blends, model, records, known)
    forecasts = with_neighbours(connection, batch.forecasts, batch.silent, issue.time, issue.known_at)
    store_forecasts(connection, forecasts, issue.time, issue.known_at, issue.flow_run_id, issue.published_at)
    store_weights(connection, batch.weights, issue.time)
    issue_farms(connection, forecasts, issue.time, issue.published_at, issue.known_at)
    outcomes = {site.key: "already issued" if site.id in done else "no data" for site in sites}
    return outcomes | {forecast.site.key: "issued" for forecast in batch.forecasts}


@dataclass(frozen=True)
class _SiteModel:
    """`row` is the site's in the batch's recent inputs. With nothing `stored`, it is fitted, in a group of its own."""

    row: int
    site: Site
    checkpoint: int
    networks: Networks
    stored: tuple[StateRecord, Best] | None = None
    keep: bool = True

    def should_store(self, learned: Best) -> bool:
        return learned.cursor > self.stored[1].cursor if self.stored else self.keep


class _Batch:
    """What the sites' forecasts are made from, and those made so far."""

    def __init__(self, connection: Connection, sites: Sequence[Site], issue: Issue) -> None:
        self.connection, self.sites, self.issue = connection, sites, issue
        self.forecasts: list[NewForecast] = []
        self.weights: list[BlendWeights] = []
        self.silent: dict[tuple[int, Variable], Best] = {}
        self.records = state_records(connection, sites, PUBLISHED_MODEL)
        self.checkpoints = checkpoints(connection, sites, issue.time)
        first = min([issue.time, *(record.cursor for record in self.records.values())])
        self.recent = load_known(connection, sites, issue.time, issue.known_at, to_time(to_hour(first) - LOOKBACK_H))
        record_rejections(connection, sites, self.recent, issue.known_at, to_time(to_hour(first) - MAX_RUN_AGE_H))
        self._history: Known | None = None

    def load_models(self, variable: Variable) -> list[list[_SiteModel]]:
        """In groups that learn as one: stored models that have the same hours to learn."""
        states = state_bytes(self.connection, self.sites, variable, PUBLISHED_MODEL)
        networks = load_champions(self.connection, self.sites, variable, self.issue.time, self.issue.known_at)
        recent_hours, guided = observed_hours(self.recent, variable), has_guidance(self.recent, variable)
        fitted = {site_id for site_id, _ in self.records}
        to_fit, groups = [], defaultdict(list)
        for row, site in enumerate(self.sites):
            record = self.records.get((site.id, variable))
            if record is None and site.id in fitted and not (recent_hours[row] or guided[row]):
                # It had no such data when its other models were fitted, so its history need not be searched again.
                continue
            own = _SiteModel(row, site, self.checkpoints[site.id], networks[site.id])
            if record is not None and self._knows_too_much(site, record):
                to_fit.append([replace(own, keep=False)])
            elif (
                record is None
                or (record.fitted_on_hours == 0 and recent_hours[row] > 0)
                or (model := readable_state(site, states.pop(site.id))) is None
            ):
                to_fit.append([own])
            else:
                # State from an earlier release serves at once, and the nightly backfill fits it again.
                record = replace(record, history_version=-1) if model.is_upgraded else record
                groups[model.cursor, max(own.checkpoint, model.cursor)].append(replace(own, stored=(record, model)))
        return [*to_fit, *groups.values()]

    def load_inputs(self, group: Sequence[_SiteModel], variable: Variable) -> Known | None:
        """The recent ones for stored models. For a fit, the whole history, or None if it lacks the variable."""
        if group[0].stored:
            return self.recent.select([each.row for each in group])
        # Only the last site's is kept: whole histories are too large to hold for a batch.
        if self._history is None or self._history.sites != (group[0].site.key,):
            self._history = load_known(self.connection, [group[0].site], self.issue.time, self.issue.known_at)
            record_rejections(self.connection, [group[0].site], self._history, self.issue.known_at)
        usable = observed_hours(self._history, variable)[0] or has_guidance(self._history, variable)[0]
        return self._history if usable else None

    def add_blends(self, blends: Sequence[Blend], model: Best, records: Sequence[StateRecord], known: Known) -> None:
        guided = has_guidance(known, model.variable)
        for row, (blend, own, record) in enumerate(zip(blends, model.split(), records, strict=True)):
            if record.fitted_on_hours or guided[row]:
                self.forecasts += blend.forecasts
                self.weights.append(blend.weights)
                if blend.forecasts[0].inputs.status in (Status.NO_BUOY, Status.CLIMATOLOGY):
                    self.silent[record.site_id, model.variable] = own.copy()

    def add_climatology(self, site: Site, variable: Variable, history: Known) -> None:
        log.exception("%s: the %s model failed, so climatology stands in", site.key, variable)
        mark_for_refit(self.connection, site, variable, PUBLISHED_MODEL)
        if observed_hours(history, variable)[0]:
            model = model_class(_FALLBACK_MODEL).fit(variable, history)
            inputs = replace(history.inputs(variable)[0], status=Status.CLIMATOLOGY, guidance_run=None, sources=())
            forecast = checked(model.predict(history))[0]
            self.forecasts.append(NewForecast(site, variable, model.name, model_version(type(model)), inputs, forecast))

    def _knows_too_much(self, site: Site, record: StateRecord) -> bool:
        if self.issue.time < max(record.cursor, record.fitted_at):
            return True
        return self.issue.known_at < record.known_at and arrived_between(
            self.connection, site, record.cursor, self.issue.known_at, record.known_at
        )


def _learn(
    group: Sequence[_SiteModel], variable: Variable, known: Known, known_at: pd.Timestamp
) -> tuple[Best, list[StateRecord]]:
    """One model for the group, which has learned up to the checkpoint, and each site's record of it."""
    first, stored = group[0], [each.stored for each in group if each.stored]
    if not stored:
        model, record = fit_site(first.site, variable, known, first.checkpoint, known_at, first.networks)
        return model, [record]
    model = Best.join([own for _, own in stored])
    attach(model, [each.networks for each in group])
    model.update(known.at(max(first.checkpoint, model.cursor)))
    cursor = to_time(model.cursor)
    return model, [replace(old, cursor=cursor, known_at=max(old.known_at, known_at)) for old, _ in stored]


def _retries(group: Sequence[_SiteModel], variable: Variable) -> list[list[_SiteModel]]:
    """What to try after a failure: each site alone, then without its networks, then a new fit, then nothing."""
    first = group[0]
    if len(group) > 1:
        return [[each] for each in group]
    if first.networks:
        log.exception("%s: the %s blend failed, so RLS goes out alone", first.site.key, variable)
        return [[replace(first, networks={})]]
    if first.stored:
        log.exception("%s: the stored %s model failed; fitting again", first.site.key, variable)
        return [[replace(first, stored=None)]]
    return []

"""One issue for one batch of sites: update the models, forecast, and store both together."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine

from db.forecasts import NewForecast, last_revisions, store_forecasts
from db.inputs import arrived_between, load_known
from db.locks import Lock, lock
from db.model_states import StateRecord, mark_for_refit, state_bytes, state_records, store_states
from db.sites import Site
from flows.learning import PUBLISHED_MODEL, checkpoints, fit_site, has_guidance, observed_hours
from forecasting.clock import to_hour, to_time
from forecasting.distribution import Distribution
from forecasting.errors import SwellcastError
from forecasting.known import InputState, Known, Status
from forecasting.models import model_class
from forecasting.models.base import LOOKBACK_H, Model
from forecasting.models.storage import dump_model, load_model
from forecasting.quantities import Variable

log = logging.getLogger(__name__)

_FALLBACK_MODEL = "climatology"
_RELEASE = version("swellcast")
# Quantiles and their mean are stored as 32-bit floats, whose range ends near exp(88).
_MAX_LOG_VALUE = 40


@dataclass(frozen=True)
class Issue:
    time: pd.Timestamp
    known_at: pd.Timestamp
    rerun: bool = False
    flow_run_id: str | None = None


def issue_batch(engine: Engine, sites: Sequence[Site], issue: Issue) -> dict[str, str]:
    """In one transaction. Returns, by site key, `issued`, `already issued` or `no data`."""
    with engine.begin() as connection:
        lock(connection, Lock.MODELS, [site.id for site in sites])
        done = {} if issue.rerun else last_revisions(connection, sites, issue.time)
        batch = _Batch(connection, [site for site in sites if site.id not in done], issue)
        for variable in Variable:
            batch.forecast(variable)
        store_forecasts(connection, batch.forecasts, issue.time, issue.known_at, issue.flow_run_id)
    outcomes = {site.key: "already issued" if site.id in done else "no data" for site in sites}
    return outcomes | {forecast.site.key: "issued" for forecast in batch.forecasts}


@dataclass(frozen=True)
class _Stored:
    """A site's stored model, and the site's row in the batch's recent inputs."""

    row: int
    site: Site
    record: StateRecord
    model: Model


class _Batch:
    def __init__(self, connection: Connection, sites: Sequence[Site], issue: Issue) -> None:
        self.connection, self.sites, self.issue = connection, sites, issue
        self.forecasts: list[NewForecast] = []
        self.records = state_records(connection, sites, PUBLISHED_MODEL)
        self.checkpoints = checkpoints(connection, sites, issue.time)
        first = min([issue.time, *(record.cursor for record in self.records.values())])
        self.recent = load_known(connection, sites, issue.time, issue.known_at, to_time(to_hour(first) - LOOKBACK_H))
        self._last_history: Known | None = None

    def forecast(self, variable: Variable) -> None:
        states = state_bytes(self.connection, self.sites, variable, PUBLISHED_MODEL)
        recent_hours, guided = observed_hours(self.recent, variable), has_guidance(self.recent, variable)
        fitted = {site_id for site_id, _ in self.records}
        groups: dict[tuple[int, int], list[_Stored]] = defaultdict(list)
        for row, site in enumerate(self.sites):
            record = self.records.get((site.id, variable))
            if record is None and site.id in fitted and not (recent_hours[row] or guided[row]):
                # It had no such data when its other models were fitted, so its history need not be searched again.
                continue
            if record is not None and self._knows_too_much(site, record):
                self._fit(site, variable, keep=False)
            elif (
                record is None
                or (record.fitted_on_hours == 0 and recent_hours[row] > 0)
                or (model := _readable(site, states.pop(site.id))) is None
            ):
                self._fit(site, variable, keep=True)
            else:
                checkpoint = max(self.checkpoints[site.id], model.cursor)
                groups[model.cursor, checkpoint].append(_Stored(row, site, record, model))
        for (_, checkpoint), group in groups.items():
            self._advance(group, variable, checkpoint)

    def _knows_too_much(self, site: Site, record: StateRecord) -> bool:
        if self.issue.time < max(record.cursor, record.fitted_at):
            return True
        return self.issue.known_at < record.known_at and arrived_between(
            self.connection, site, record.cursor, self.issue.known_at, record.known_at
        )

    def _advance(self, group: Sequence[_Stored], variable: Variable, checkpoint: int) -> None:
        known = self.recent.select([stored.row for stored in group])
        try:
            model = type(group[0].model).join([stored.model for stored in group])
            model.update(known.at(checkpoint))
            forecast = _checked(model.predict(known))
        except Exception:
            if len(group) == 1:
                self._fall_back(group[0].site, variable)
            else:
                for stored in group:
                    self._advance([stored], variable, checkpoint)
            return
        if model.cursor > group[0].model.cursor:
            moved = [
                replace(old, cursor=to_time(model.cursor), known_at=max(old.known_at, self.issue.known_at))
                for old in (stored.record for stored in group)
            ]
            store_states(self.connection, list(zip(moved, map(dump_model, model.split()), strict=True)))
        guided, inputs = has_guidance(known, variable), known.inputs(variable)
        for row, stored in enumerate(group):
            if stored.record.fitted_on_hours or guided[row]:
                self._add(stored.site, PUBLISHED_MODEL, model, inputs[row], forecast[row])

    def _fit(self, site: Site, variable: Variable, keep: bool) -> None:
        history = self._history(site)
        if not (observed_hours(history, variable)[0] or has_guidance(history, variable)[0]):
            return
        try:
            model, record = fit_site(site, variable, history, self.checkpoints[site.id], self.issue.known_at)
            forecast = _checked(model.predict(history))
        except Exception:
            self._fall_back(site, variable)
            return
        if keep:
            store_states(self.connection, [(record, dump_model(model))])
        self._add(site, PUBLISHED_MODEL, model, history.inputs(variable)[0], forecast[0])

    def _fall_back(self, site: Site, variable: Variable) -> None:
        log.exception("%s: the %s model failed, so climatology stands in", site.key, variable)
        mark_for_refit(self.connection, site, variable, PUBLISHED_MODEL)
        history = self._history(site)
        if observed_hours(history, variable)[0]:
            model = model_class(_FALLBACK_MODEL).fit(variable, history)
            inputs = replace(history.inputs(variable)[0], status=Status.CLIMATOLOGY, guidance_run=None)
            self._add(site, _FALLBACK_MODEL, model, inputs, _checked(model.predict(history))[0])

    def _history(self, site: Site) -> Known:
        """Only the last site's is kept: whole histories are too large to hold for a batch."""
        if self._last_history is None or self._last_history.sites != (site.key,):
            self._last_history = load_known(self.connection, [site], self.issue.time, self.issue.known_at)
        return self._last_history

    def _add(self, site: Site, name: str, model: Model, inputs: InputState, forecast: Distribution) -> None:
        model_version = f"{model.name}.{model.state_format}+{_RELEASE}"
        self.forecasts.append(NewForecast(site, model.variable, name, model_version, inputs, forecast))


def _readable(site: Site, state: bytes) -> Model | None:
    try:
        model = load_model(state)
    except SwellcastError as error:
        log.warning("%s: %s; fitting again", site.key, error)
        return None
    return model if type(model) is model_class(PUBLISHED_MODEL) else None


def _checked(forecast: Distribution) -> Distribution:
    if not np.all(np.abs(forecast.log_quantiles) < _MAX_LOG_VALUE):
        raise ArithmeticError("the forecast holds values that are not finite")
    return forecast

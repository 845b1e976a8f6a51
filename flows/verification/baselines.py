"""The baselines of past issues, from the inputs that each issue had."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from db.inputs.known import load_known
from db.sites.registry import Site
from db.verification.inputs import first_issue_since, load_by_source
from forecasting.clock import LEADS_H, to_hour, to_time
from forecasting.distribution import Floats
from forecasting.known import Known
from forecasting.models.base import LOOKBACK_H, Model, State
from forecasting.models.baselines import Climatology, DressedGuidance, Persistence
from forecasting.models.issue_inputs import IssueInputs
from forecasting.quantities import Variable
from forecasting.verification.score_sums import References
from forecasting.verification.scores import crps

_KINDS: tuple[type[Model], ...] = (Persistence, Climatology, DressedGuidance)
_CLIMATE_SPAN = timedelta(days=4 * 365)
# The dressing forgets all but 4 % of its start in this time.
_DRESSING_H = 40 * 24


class Baselines:
    """What they have learned depends on the day alone, so a score does not depend on when it was computed."""

    def __init__(self) -> None:
        self._fitted: dict[int, tuple[pd.Timestamp, dict[tuple[Variable, str], State]]] = {}
        self._models: dict[int, dict[Variable, list[Model]]] = {}
        self._by_source: dict[tuple[int, Variable, str], DressedGuidance] = {}
        self._cursor = 0

    def start_day(self, connection: Connection, sites: Sequence[Site], midnight: pd.Timestamp) -> None:
        """Learn up to the midnight before. Each site must have an issue on this day."""
        self._cursor = to_hour(midnight) - 24
        start = self._cursor - _DRESSING_H
        span = to_time(self._cursor), midnight, to_time(start - LOOKBACK_H)
        past = load_known(connection, sites, *span)
        states = [self._fit(connection, site, midnight.replace(day=1)) for site in sites]
        self._models = {site.id: {variable: [] for variable in Variable} for site in sites}
        for variable in Variable:
            for kind in _KINDS:
                model = kind.join([kind(variable, state[variable, kind.name], start) for state in states])
                model.update(past)
                for site, own in zip(sites, model.split(), strict=True):
                    self._models[site.id][variable].append(own)
        self._by_source = {}
        for source, alone in (load_by_source(connection, sites, *span) if len(past.sources) > 1 else {}).items():
            for variable in Variable:
                fits = [DressedGuidance(variable, state[variable, DressedGuidance.name], start) for state in states]
                dressed = DressedGuidance.join(fits)
                dressed.update(alone)
                for site, part in zip(sites, dressed.split(), strict=True):
                    self._by_source[site.id, variable, source] = part

    def view(self, connection: Connection, sites: Sequence[Site], issue_time: datetime, known_at: datetime) -> Known:
        return load_known(connection, sites, issue_time, known_at, to_time(self._cursor - LOOKBACK_H))

    def source_views(
        self, connection: Connection, sites: Sequence[Site], issue_time: datetime, known_at: datetime
    ) -> dict[str, Known]:
        """`view` with each wave model alone, if there are several."""
        if not self._by_source:
            return {}
        return load_by_source(connection, sites, issue_time, known_at, to_time(self._cursor - LOOKBACK_H))

    def references(self, sites: Sequence[Site], known: Known, variable: Variable, observed: Floats) -> References:
        """`observed` and the result are by site and LEADS_H."""
        by_kind = zip(*(self._models[site.id][variable] for site in sites), strict=True)
        scores = [crps(type(models[0]).join(models).predict(known), observed) for models in by_kind]
        return References(observed, scores[0], scores[1], scores[2], _raw(known, variable))

    def source_scores(
        self, sites: Sequence[Site], views: Mapping[str, Known], variable: Variable, observed: Floats
    ) -> dict[str, Floats]:
        """From `source_views`: each wave model's CRPS once dressed, by site and LEADS_H. NaN where it had no run."""
        scores = {}
        for source, known in views.items():
            if (sites[0].id, variable, source) in self._by_source:
                dressed = DressedGuidance.join([self._by_source[site.id, variable, source] for site in sites])
                reached = np.isfinite(_raw(known, variable))
                scores[source] = np.where(reached, crps(dressed.predict(known), observed), np.nan)
        return scores

    def _fit(self, connection: Connection, site: Site, month: pd.Timestamp) -> dict[tuple[Variable, str], State]:
        """The climate is that known at the site's first issue of the month."""
        if site.id not in self._fitted or self._fitted[site.id][0] != month:
            issue_time, known_at = first_issue_since(connection, site, month)
            history = load_known(connection, [site], issue_time, known_at, issue_time - _CLIMATE_SPAN)
            fits = {(each, kind.name): kind.fit(each, history).state for each in Variable for kind in _KINDS}
            self._fitted[site.id] = month, fits
        return self._fitted[site.id][1]


def _raw(known: Known, variable: Variable) -> Floats:
    return np.asarray(np.exp(IssueInputs(known, variable, np.array([known.hour])).guidance(LEADS_H)[:, 0]))

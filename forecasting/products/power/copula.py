"""How forecast errors go together: over variables and leads at a site, and between sites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.clock import LEADS_H, Hours
from forecasting.distribution import Floats
from forecasting.known import Known
from forecasting.models.rls import Rls
from forecasting.quantities import Variable
from forecasting.sources.guidance.grib_cells import distance_km

SEA = (Variable.HS, Variable.TE)
WIDTH = len(SEA) * len(LEADS_H)
WINDOW_H = 365 * 24
_STEP_H = 12
_WARM_UP_H = 14 * 24
# One wild report must not set a correlation.
_MAX_SCORE = 4.0
# The prior weighs as much as this many past issues.
_PRIOR_ISSUES = 30
_PRIOR_HS_TE, _PRIOR_RANGE_KM = 0.3, 200
# Fitted to the errors of Hs at five buoys: see docs/guides/calm-windows.md.
_PRIOR_LEAD_POWER, _PRIOR_MEMORY_H = 0.45, 33
# The share of an error's variance that is the buoy's sampling noise, and so its hour's alone.
_PRIOR_NOISE = 0.01 + 0.2 / LEADS_H

Position = tuple[float, float] | None


@dataclass(frozen=True)
class PastErrors:
    """Normal scores of outcomes in their forecasts, by issue hour, then Hs's leads and Te's. NaN if not observed."""

    issues: Hours
    scores: NDArray[np.float16]


NO_ERRORS = PastErrors(np.empty(0, dtype=np.int64), np.empty((0, WIDTH), dtype=np.float16))


def hindcast_errors(history: Known) -> PastErrors:
    """Of one site's last year. RLS is tuned before the first issue, and learns only as the record unfolds.

    Where Te has too short a record, or none, they are of Hs alone.
    """
    for variables in (SEA, SEA[:1]):
        if len(issues := _hindcast_issues(history, variables)):
            break
    else:
        return NO_ERRORS
    scores = np.full((len(issues), len(SEA), len(LEADS_H)), np.nan)
    for place, variable in enumerate(variables):
        model = Rls.fit(variable, history.at(issues[0]))
        parts = model.hindcast(history.at(issues[-1]), issues)
        found = [each[0].normal_score(_outcomes(history, variable, at)) for at, each in parts]
        scores[:, place] = np.concatenate(found)
    return PastErrors(issues, np.clip(scores.reshape(-1, WIDTH), -_MAX_SCORE, _MAX_SCORE).astype(np.float16))


def site_root(errors: PastErrors) -> Floats:
    """Independent normal rows times this matrix have the site's correlation."""
    steps, lasting = _PRIOR_LEAD_POWER * np.log(LEADS_H) + LEADS_H / _PRIOR_MEMORY_H, np.sqrt(1 - _PRIOR_NOISE)
    leads = np.outer(lasting, lasting) * np.exp(-np.abs(steps[:, None] - steps)) + np.diag(_PRIOR_NOISE)
    prior = np.kron([[1, _PRIOR_HS_TE], [_PRIOR_HS_TE, 1]], leads)
    return _root(_shrunk(errors.scores.T.astype(np.float64), prior, _PRIOR_ISSUES))


def between_sites_root(errors: Sequence[PastErrors], positions: Sequence[Position]) -> Floats:
    """The same for sites: one correlation a pair, pooled over both variables and every sixth hour of lead."""
    columns = np.tile(LEADS_H % 6 == 0, len(SEA))
    issues = np.unique(np.concatenate([each.issues for each in errors]))
    scores = np.full((len(errors), len(issues), columns.sum()), np.nan, dtype=np.float32)
    for row, each in enumerate(errors):
        scores[row, np.searchsorted(issues, each.issues)] = each.scores[:, columns]
    prior = np.nan_to_num(np.exp(-_distances_km(positions) / _PRIOR_RANGE_KM))
    np.fill_diagonal(prior, 1)
    return _root(_shrunk(scores.reshape(len(errors), -1), prior, _PRIOR_ISSUES * int(columns.sum())))


def _hindcast_issues(history: Known, variables: Sequence[Variable]) -> Hours:
    measured = np.flatnonzero(np.isfinite([history.history(variable)[0] for variable in variables]).all(axis=0))
    if len(measured) < 3:
        return NO_ERRORS.issues
    first, third, last = history.first_hour + measured[[0, len(measured) // 3, -1]]
    start = max(last - WINDOW_H, third, first + _WARM_UP_H)
    return np.arange(-(-start // _STEP_H) * _STEP_H, last, _STEP_H)


def _outcomes(history: Known, variable: Variable, issues: Hours) -> Floats:
    valid = issues[:, None] + LEADS_H
    return np.where(valid <= history.hour, history.observed(variable, np.minimum(valid, history.hour))[0], np.nan)


def _shrunk(series: NDArray[np.floating], prior: Floats, prior_count: int) -> Floats:
    """Correlations of rows, each pair over the cases it shares. About zero: a lasting bias is a shared error too."""
    seen, values = np.isfinite(series).astype(series.dtype), np.nan_to_num(series)
    squares = values**2 @ seen.T + prior_count
    return np.asarray((values @ values.T + prior_count * prior) / np.sqrt(squares * squares.T))


def _root(correlation: Floats) -> Floats:
    """The symmetric root, which favours no order. Gaps in the data can leave negative eigenvalues; they become 0."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=0))


def _distances_km(positions: Sequence[Position]) -> Floats:
    latitude, longitude = np.transpose([each or (np.nan, np.nan) for each in positions])
    return distance_km(latitude[:, None], longitude[:, None], latitude, longitude)

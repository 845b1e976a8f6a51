"""What a site's forecasts would have scored over the end of its record, in the sums of the nightly verification."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecasting.backtests.replay import Backtest
from forecasting.clock import CYCLE_H, HORIZON_H, LEADS_H, Hours
from forecasting.distribution import Distribution, Floats
from forecasting.known import Known
from forecasting.models.baselines import Climatology, DressedGuidance, Persistence
from forecasting.models.issue_inputs import IssueInputs
from forecasting.models.rls import Rls
from forecasting.quantities import Variable
from forecasting.verification.score_sums import References, case_terms, source_terms
from forecasting.verification.scores import crps

# What a site publishes until a network is promoted.
HINDCAST_MODEL = Rls.name
MIN_RECORD_DAYS = 30
_MOST_DAYS = 90


@dataclass(frozen=True)
class HindcastSums:
    """By lead from 0 to HORIZON_H: `sums` by SUM_COLUMNS, and each of `sources` by SOURCE_SUM_COLUMNS."""

    issues: Hours
    sums: Floats
    sources: Mapping[str, Floats]


def hindcast_issues(record: Known, variable: Variable) -> Hours:
    """Those of the last third of the days with reports, up to 90 of them. There are none if the record is too short."""
    hours = record.first_hour + np.flatnonzero(np.isfinite(record.history(variable)[0]))
    days = np.unique(hours // 24)
    if len(days) < MIN_RECORD_DAYS:
        return hours[:0]
    # Not across a long silence, in which there is nothing to score.
    first = max(days[-min(len(days) // 3, _MOST_DAYS)], days[-1] + 1 - _MOST_DAYS)
    return np.arange(24 * first, hours[-1], CYCLE_H)


def score_hindcast(record: Known, by_source: Mapping[str, Known], variable: Variable, issues: Hours) -> HindcastSums:
    """`record` is one site's, to HORIZON_H after the last issue. `by_source` is the same with each wave model alone."""
    replay = Backtest(record, variable, issues, LEADS_H)
    observed = replay.outcomes(issues)
    seen = np.isfinite(observed)

    def forecast(name: str, view: Known) -> Distribution:
        batches = replace(replay, record=view).forecasts(name)
        return Distribution(np.concatenate([each.log_quantiles for _, each in batches])[seen])

    def score(name: str, view: Known = record) -> Floats:
        return crps(forecast(name, view), observed[seen])

    def raw(view: Known) -> Floats:
        return np.asarray(np.exp(IssueInputs(view, variable, issues).guidance(LEADS_H)[0][seen]))

    def by_lead(terms: Floats) -> Floats:
        sums = np.zeros((HORIZON_H + 1, terms.shape[1]))
        np.add.at(sums, np.broadcast_to(LEADS_H, seen.shape)[seen], terms)
        return sums

    dressed = DressedGuidance.name
    beside = References(observed[seen], score(Persistence.name), score(Climatology.name), score(dressed), raw(record))
    terms = case_terms(forecast(HINDCAST_MODEL, record), beside)
    sources = {
        source: by_lead(source_terms(terms, np.where(np.isfinite(raw(view)), score(dressed, view), np.nan)))
        for source, view in by_source.items()
    }
    return HindcastSums(issues, by_lead(terms), {source: sums for source, sums in sources.items() if sums.any()})

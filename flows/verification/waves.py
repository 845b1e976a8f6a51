"""A day's wave forecasts, scored against the buoys."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from db.inputs.known import read_observations
from db.sites.registry import Site
from db.verification.inputs import read_quantiles
from db.verification.scores import DaySourceSums, DaySums
from flows.models.fitting import PUBLISHED_MODEL
from flows.verification.baselines import Baselines
from forecasting.clock import HORIZON_H, LEADS_H
from forecasting.distribution import Distribution, Floats
from forecasting.known import Known
from forecasting.quantities import Variable
from forecasting.verification.score_sums import SOURCE_SUM_COLUMNS, SUM_COLUMNS, References, case_terms, source_terms


def score_waves(
    connection: Connection,
    sites: Sequence[Site],
    headers: pd.DataFrame,
    baselines: Baselines,
    midnight: pd.Timestamp,
    now: pd.Timestamp,
) -> tuple[DaySums, DaySourceSums]:
    end = midnight + timedelta(days=1, hours=HORIZON_H)
    hourly = read_observations(connection, sites, midnight, min(end, now))
    truth = Known.from_frames([site.key for site in sites], hourly, None, end)
    baselines.start_day(connection, sites, midnight)
    # Whatever stood in for the published model is what users had, so it counts as that model.
    headers = headers.assign(model=headers["model"].mask(headers["published"], PUBLISHED_MODEL))
    sums: dict[tuple[int, str, str], Floats] = defaultdict(lambda: np.zeros((HORIZON_H + 1, len(SUM_COLUMNS))))
    sources: DaySourceSums = defaultdict(lambda: np.zeros((HORIZON_H + 1, len(SOURCE_SUM_COLUMNS))))
    for _, issue in headers.groupby(["issue_time", "known_at"]):
        rows = np.flatnonzero(np.isin([site.id for site in sites], issue["site_id"])).tolist()
        issuing = [sites[row] for row in rows]
        issue_time, known_at = issue[["issue_time", "known_at"]].iloc[0]
        known = baselines.view(connection, issuing, issue_time, known_at)
        views = baselines.source_views(connection, issuing, issue_time, known_at)
        for name, issued in issue.groupby("variable"):
            observed = truth.observed(str(name), known.hour + LEADS_H)[rows]
            beside = baselines.references(issuing, known, Variable(str(name)), observed)
            dressed = baselines.source_scores(issuing, views, Variable(str(name)), observed)
            _add_cases(connection, sums, sources, issued, issuing, beside, dressed)
    reached = {key: by_lead for key, by_lead in sources.items() if by_lead.any()}
    # A site's only wave model is in `sums` already.
    counts = Counter(key[:-1] for key in reached)
    return sums, {key: by_lead for key, by_lead in reached.items() if counts[key[:-1]] > 1}


def _add_cases(
    connection: Connection,
    sums: DaySums,
    sources: DaySourceSums,
    headers: pd.DataFrame,
    sites: Sequence[Site],
    beside: References,
    dressed: Mapping[str, Floats],
) -> None:
    """For one issue and variable. A lead counts if its hour had not ended when it was published."""
    issue_time = headers["issue_time"].iloc[0]
    stored = read_quantiles(connection, headers["id"].tolist(), issue_time)
    header, leads = pd.Index(headers["id"]).get_indexer(stored["id"].astype(int)), stored["lead_h"].astype(int)
    rows = pd.Index([site.id for site in sites]).get_indexer(headers["site_id"])[header]
    columns = np.searchsorted(LEADS_H, leads)
    delay_h = ((headers["published_at"] - issue_time) / timedelta(hours=1)).to_numpy()[header]
    counts = np.isfinite(beside.observed[rows, columns]) & (leads > delay_h)
    cases = References(*(values[rows, columns][counts] for values in vars(beside).values()))
    terms = case_terms(Distribution.from_quantiles(stored["quantiles"][counts]), cases)
    by_source = {name: source_terms(terms, scores[rows, columns][counts]) for name, scores in dressed.items()}
    keys = list(headers[["site_id", "variable", "model"]].itertuples(index=False, name=None))
    header, leads = header[counts], leads[counts]
    for index in np.unique(header):
        own, (site_id, variable, model) = header == index, keys[index]
        sums[site_id, variable, model][leads[own]] += terms[own]
        for name, each in by_source.items():
            sources[site_id, variable, model, name][leads[own]] += each[own]

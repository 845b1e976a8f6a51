"""Why a wave forecast moved, estimated from the inputs of two issues without running a model again.

In logs, a forecast is taken as the mean of the raw runs, plus the buoy's departure from them, which fades with lead.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecasting.clock import Hours, to_hour, to_hours
from forecasting.distribution import Floats
from forecasting.known import Status
from forecasting.models.network_kinds import NETWORK_KINDS
from forecasting.physics import flux_kw_per_m
from forecasting.products.changes.change import Cause, at_hours, listed, share_of
from forecasting.products.cited_runs import Run
from forecasting.quantities import Variable
from forecasting.sources.buoys.energy_period import DEFAULT_TE_PER_TP

# Round figures for the hours in which a departure fades to 1/e, with a wave model and without.
_FADING_H, _FADING_UNGUIDED_H = 12, 36
_TYPICAL_TE_S = 8
_REPORTING = (Status.OK, Status.NO_GUIDANCE)


@dataclass(frozen=True)
class SeaIssue:
    """One issue of one variable, with the raw runs that it used as it knew them. Series are by valid time."""

    time: pd.Timestamp
    median: pd.Series
    status: Status
    model_version: str
    runs: Mapping[Run, pd.Series]
    from_neighbours: bool = False

    @property
    def networks(self) -> set[str]:
        return {part for part in self.model_version.split("+") if part.partition(".")[0] in NETWORK_KINDS}


def sea_causes(
    before: SeaIssue, after: SeaIssue, hours: Hours, observed: pd.Series, rejected: Collection[Run], unit: str
) -> list[Cause]:
    """Of the move in `hours`. `observed` is as the later issue knew it, or what its neighbours gave in its place."""
    move = np.log(at_hours(after.median, hours) / at_hours(before.median, hours))
    was_reporting, reporting = before.status in _REPORTING, after.status in _REPORTING
    held, fading_h = reporting or after.from_neighbours, _FADING_H if after.runs else _FADING_UNGUIDED_H
    lasting = held * np.exp((to_hour(after.time) - hours) / fading_h)
    causes = _run_causes(before, after, hours, lasting, move, rejected)
    seen = observed[(observed.index > before.time) & (observed.index <= after.time)].dropna().tail(2)
    if held and len(seen):
        found, expected = seen.mean(), at_hours(before.median, to_hours(seen.index)).mean()
        gap = f"{abs(found - expected):.2g} {unit} {'above' if found > expected else 'below'} that forecast"
        text = f"the buoy's reports, {gap}" if was_reporting else f"the buoy's return, with reports {gap}"
        text = text if reporting else f"values reconstructed from the neighbours, {gap}"
        causes.append(Cause(text, share_of(lasting * np.log(found / expected), move), reporting and not was_reporting))
    if was_reporting and not reporting:
        near = hours[0] - to_hour(after.time) <= 2 * fading_h
        causes.append(Cause("the buoy falling silent", None if near else 0, notable=True))
    if new := sorted(after.networks - before.networks):
        causes.append(Cause(f"a new network ({', '.join(new)})", notable=True))
    elif gone := sorted(before.networks - after.networks):
        causes.append(Cause(f"a network that no longer serves ({', '.join(gone)})", notable=True))
    return causes


def guide(run: pd.DataFrame, variable: Variable) -> pd.Series:
    """What a run says of a variable. As in the models, a peak period can guide Te, and Hs alone can guide flux."""
    te = run["te"].fillna(DEFAULT_TE_PER_TP * run["tp"]) if "tp" in run else run["te"]
    if variable == Variable.FLUX:
        return pd.Series(flux_kw_per_m(run["hs"].to_numpy(), te.fillna(_TYPICAL_TE_S).to_numpy()), run.index)
    return te if variable == Variable.TE else run["hs"]


def run_name(run: Run) -> str:
    return f"{run[0]} run of {run[1].tz_convert('UTC'):%d %b %H} UTC"


def _run_causes(
    before: SeaIssue, after: SeaIssue, hours: Hours, lasting: Floats, move: Floats, rejected: Collection[Run]
) -> list[Cause]:
    at = np.append(to_hour(after.time), hours)
    old, new = ({run[0]: (run, values) for run, values in issue.runs.items()} for issue in (before, after))
    logs = {source: _logs(values, at) for source, (_, values) in old.items()}
    # Where no run reaches, the forecast itself is what a run would replace, or what is left without one.
    start = _mean(logs.values(), _logs(before.median, at))
    shares: dict[Run, float] = {}
    causes = []
    for source in sorted(old.keys() | new.keys()):
        was, now = (each[source][0] if source in each else None for each in (old, new))
        swapped = {name: values for name, values in logs.items() if name != source}
        if now:
            swapped[source] = _logs(new[source][1], at)
        step = _mean(swapped.values(), _logs(before.median if now else after.median, at)) - start
        # At first the buoy holds the forecast, whatever a run says.
        share = share_of(step[1:] - lasting * np.nan_to_num(step[0]), move)
        if now and (not was or now[1] > was[1]):
            shares[now] = share
        elif was and was != now:
            fate = "rejection" if was in rejected else "loss"
            causes.append(Cause(f"the {fate} of the {run_name(was)}", share, notable=True))
        elif now:
            causes.append(Cause(f"revised values in the {run_name(now)}", share))
    # Models that agree are one cause.
    strongest = max(shares.values(), default=0)
    if agreeing := [run for run, share in shares.items() if share > 0 and share >= strongest / 2]:
        names = listed([run_name(run) for run in agreeing])
        causes.append(Cause(f"the new {names}", sum(shares[run] for run in agreeing)))
    # A run that was rejected on arrival moved nothing, but tells why the forecast stood still.
    passed_over = {
        source: (source, time)
        for source, time in sorted(rejected)
        if source in new and time > new[source][0][1] and (source, time) not in before.runs
    }
    return causes + [Cause(f"a rejected {run_name(run)}", 0, notable=True) for run in passed_over.values()]


def _logs(values: pd.Series, hours: Hours) -> Floats:
    return np.log(np.maximum(at_hours(values, hours), 0.01))


def _mean(logs: Collection[Floats], otherwise: Floats) -> Floats:
    table = np.reshape(list(logs), (len(logs), len(otherwise)))
    count = np.isfinite(table).sum(axis=0)
    return np.where(count > 0, np.nansum(table, axis=0) / np.maximum(count, 1), otherwise)

"""What must hold after a run. Each check returns its complaints, and comes with damage that it has to notice."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.soak.record import ISSUE, QUANTILES, Record
from benchmarks.soak.schedule import START, issue_times
from benchmarks.soak.sources import FARM, METERED, PORTFOLIO, STATIONS, UNMETERED
from forecasting.clock import LEADS_H, iso

_SERIES = [*product(STATIONS, ("hs", "te", "flux")), *product((METERED, UNMETERED, PORTFOLIO), ["power"])]
# In m, s and kW/m. The highest Hs that a buoy has measured is 19 m.
_CEILINGS = {"hs": 25, "te": 30, "flux": 5000}
# Over an issue's first day, its median stays within this factor of the truth. Flux goes with Hs squared times Te.
_FACTORS = {"hs": 2, "te": 1.5, "flux": 6}
_SHARE_OF_CAPACITY = 0.5
_LEAST_COVERAGE = 0.75
# From the median of the run's second third to that of its last.
_GROWTH = {"rss_mb": 20, "threads": 2, "files": 5, "connections": 3}
# The worker's pool keeps five.
_MOST_CONNECTIONS = 5


def missed(record: Record) -> list[str]:
    leads = record.forecasts.groupby(ISSUE)["lead_h"].nunique().to_dict()
    due = [(*series, time) for time in issue_times(record.days) for series in _SERIES]
    return [_name(issue) for issue in due if leads.get(issue) != len(LEADS_H)]


def doubled(record: Record) -> list[str]:
    return _names(record.forecasts[record.forecasts.duplicated([*ISSUE, "lead_h"])])


def doubled_alerts(record: Record) -> list[str]:
    """A message may come again, if under the same idempotency key."""
    pairs = record.open_alerts.merge(record.open_alerts, on=["cycle", "rule_id"]).query("id_x < id_y")
    pairs = pairs.query("starts_at_x <= ends_at_y and starts_at_y <= ends_at_x").drop_duplicates(["id_x", "id_y"])
    keys = record.messages.groupby(["data.id", "type", "data.issue_time"])["key"].nunique()
    untold = record.alert_ids - set(record.messages["data.id"])
    return [
        *(f"alerts {pair.id_x} and {pair.id_y} are one event" for pair in pairs.itertuples()),
        *(f"{message} was sent under {count} keys" for message, count in keys[keys > 1].items()),
        *(f"alert {id} was never sent" for id in untold),
    ]


def impossible(record: Record) -> list[str]:
    rows = record.forecasts
    values, ceilings = rows[["mean", *QUANTILES]], rows["variable"].map(_CEILINGS).fillna(_capacity_mw(rows))
    # Values are stored in 32 bits.
    within = (values.ge(0) & values.le(ceilings * (1 + 1e-6), axis=0)).all(axis=1)
    return _names(rows[~within | (np.diff(rows[QUANTILES]) < 0).any(axis=1)])


def first_days(record: Record) -> pd.DataFrame:
    """By issue, the means over its first 24 h. `error` is a factor, or for power a share of capacity."""
    rows = record.forecasts[record.forecasts["lead_h"] <= 24]
    means = rows.groupby(ISSUE, as_index=False)[["q50", "truth"]].mean()
    factor = np.maximum(means["q50"] / means["truth"], means["truth"] / means["q50"])
    share = (means["q50"] - means["truth"]).abs() / _capacity_mw(means)
    return means.assign(error=factor.where(means["variable"] != "power", share))


def far_from_truth(record: Record) -> list[str]:
    means = first_days(record)
    far = means[~(means["error"] <= means["variable"].map(_FACTORS).fillna(_SHARE_OF_CAPACITY))]
    return [f"{_name(row[:3])}: {row.q50:.2f} against {row.truth:.2f}" for row in far.itertuples(index=False)]


def coverage(record: Record) -> pd.Series:
    """By site and wave variable, the share of true values from q05 to q95."""
    rows = record.forecasts[record.forecasts["variable"] != "power"]
    return rows["truth"].between(rows["q05"], rows["q95"]).groupby([rows["target"], rows["variable"]]).mean()


def too_narrow(record: Record) -> list[str]:
    return [f"{series} covers {share:.0%}" for series, share in coverage(record).items() if share < _LEAST_COVERAGE]


def growth(record: Record) -> pd.Series:
    third = max(record.days // 3, 1)
    return record.held[-third:].median() - record.held[-2 * third : -third].median()


def leaks(record: Record) -> list[str]:
    grown, most = growth(record), record.held.max()
    found = [f"{name} grew by {grown[name]:g}" for name, limit in _GROWTH.items() if grown[name] > limit]
    if most["connections"] > _MOST_CONNECTIONS or most["transactions"]:
        found.append(f"{most['connections']:g} connections and {most['transactions']:g} transactions were left open")
    return found


def unrecovered(record: Record) -> list[str]:
    last = record.forecasts[record.forecasts["issue_time"] == issue_times(record.days)[-1]]
    return _names(last[last["status"] != "ok"])


def idle_nights(record: Record) -> list[str]:
    return [f"no {name}" for name, count in record.nights.items() if not count]


def _capacity_mw(rows: pd.DataFrame) -> pd.Series:
    return FARM.capacity_mw * (1 + (rows["target"] == PORTFOLIO))


def _name(issue: tuple) -> str:
    return f"{issue[1]} at {issue[0]}, {iso(issue[2])}"


def _names(rows: pd.DataFrame) -> list[str]:
    return [_name(issue) for issue in rows[ISSUE].drop_duplicates().itertuples(index=False)]


Damage = Callable[[Record], Record]


def _edit(target: str, variable: str, change: Callable[[pd.DataFrame], pd.DataFrame], last: bool = False) -> Damage:
    """Of the first issue, or the last."""

    def damage(record: Record) -> Record:
        rows, time = record.forecasts, issue_times(record.days)[-1] if last else START
        chosen = (rows["target"] == target) & (rows["variable"] == variable) & (rows["issue_time"] == time)
        return replace(record, forecasts=pd.concat([rows[~chosen], change(rows[chosen])], ignore_index=True))

    return damage


def _each_kind(change: Callable[[pd.DataFrame], pd.DataFrame]) -> list[Damage]:
    return [_edit(*series, change) for series in (("spotter", "hs"), (METERED, "power"), (PORTFOLIO, "power"))]


def _leak(name: str, a_day: float) -> Damage:
    def damage(record: Record) -> Record:
        leaked = np.linspace(0, 30 * a_day, record.days)
        return replace(record, held=record.held.assign(**{name: record.held[name] + leaked}))

    return damage


CHECKS: dict[str, tuple[Callable[[Record], list[str]], list[Damage]]] = {
    "No issue is missed": (missed, _each_kind(lambda rows: rows[:0])),
    "No issue is doubled": (doubled, _each_kind(lambda rows: pd.concat([rows, rows.assign(revision=2)]))),
    "Each alert is raised and sent once": (
        doubled_alerts,
        [
            lambda r: replace(r, open_alerts=pd.concat([r.open_alerts, r.open_alerts.eval("id = id + 10000")])),
            lambda r: replace(r, messages=pd.concat([r.messages, r.messages.assign(key="another")])),
            lambda r: replace(r, messages=r.messages[:0]),
        ],
    ),
    "Values are finite, ordered and possible": (
        impossible,
        [
            _edit("push", "te", lambda rows: rows.assign(mean=np.nan)),
            _edit("push", "hs", lambda rows: rows.assign(q05=rows["q95"])),
            _edit(METERED, "power", lambda rows: rows.assign(mean=1.01 * FARM.capacity_mw)),
        ],
    ),
    "Each issue is near the truth": (
        far_from_truth,
        [
            _edit("erddap", "hs", lambda rows: rows.assign(q50=3.281 * rows["q50"])),
            _edit(PORTFOLIO, "power", lambda rows: rows.assign(q50=1000 * rows["q50"])),
        ],
    ),
    "The bands hold the truth": (too_narrow, [lambda r: replace(r, forecasts=r.forecasts.eval("q95 = q50"))]),
    "Memory and connections stay flat": (leaks, [_leak("rss_mb", 4), _leak("connections", 1), _leak("files", 1)]),
    "The last issue has good inputs": (
        unrecovered,
        [_edit("ndbc", "hs", lambda rows: rows.assign(status="no_buoy"), last=True)],
    ),
    "The nights did their work": (idle_nights, [lambda r: replace(r, nights=dict.fromkeys(r.nights, 0))]),
    "No internal error is logged": (lambda record: record.errors, []),
    "Every fault and kill happened": (lambda record: record.unmet, []),
}

"""The stored verification: written a day at a time, read over any period of issue days, both ends included."""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Table, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from db.bulk import read_frame
from db.schema import sites as site_table
from db.schema import verification_days, verification_sums
from db.sites.registry import Site
from forecasting.clock import HORIZON_H
from forecasting.distribution import Floats
from forecasting.products.trading.request import Quantity
from forecasting.quantities import Variable
from forecasting.verification.score_sums import POWER_SUM_COLUMNS, SUM_COLUMNS, coverage_table, pit_table, score_table

_STORED_FLOAT = "<f4"
# By site id, variable and model: sums by lead, from 0 to HORIZON_H, and SUM_COLUMNS or POWER_SUM_COLUMNS.
DaySums = Mapping[tuple[int, str, str], Floats]


@dataclass(frozen=True)
class SiteDay:
    site_id: int
    due: int
    late_hours: list[int]
    missed_hours: list[int]
    fingerprint: str


def store_day(connection: Connection, day: date, site_days: Sequence[SiteDay], sums: DaySums) -> None:
    """Replaces what these sites had for the day."""
    # The upsert locks its rows, so two runs take turns.
    days = sorted(({"day": day, **asdict(each)} for each in site_days), key=lambda row: row["site_id"])
    new = insert(verification_days).values(days)
    connection.execute(new.on_conflict_do_update(index_elements=["site_id", "day"], set_=dict(new.excluded.items())))
    ours = verification_sums.c.site_id.in_([each.site_id for each in site_days])
    connection.execute(delete(verification_sums).filter_by(day=day).where(ours))
    rows = []
    for (site_id, variable, model), by_lead in sums.items():
        leads = np.flatnonzero(by_lead[:, 0])
        packed = zlib.compress(by_lead[leads].T.astype(_STORED_FLOAT).tobytes())
        key = {"site_id": site_id, "variable": variable, "day": day, "model": model}
        rows.append({**key, "leads_h": leads.tolist(), "sums": packed})
    if rows:
        connection.execute(insert(verification_sums), rows)


def read_sums(
    connection: Connection,
    sites: Sequence[Site],
    variable: Variable | Quantity,
    first: date | None = None,
    last: date | None = None,
) -> pd.DataFrame:
    """The sums over the sites and days, indexed by `model` and `lead_h`."""
    table, columns = verification_sums, POWER_SUM_COLUMNS if variable == Quantity.POWER else SUM_COLUMNS
    query = select(*table.c["model", "leads_h", "sums"]).filter_by(variable=variable.value)
    query = query.where(*_within(table, sites, first, last)).execution_options(yield_per=2000)
    totals: dict[str, Floats] = defaultdict(lambda: np.zeros((HORIZON_H + 1, len(columns))))
    for model, leads, packed in connection.execute(query):
        totals[model][leads] += np.frombuffer(zlib.decompress(packed), _STORED_FLOAT).reshape(-1, len(leads)).T
    models = sorted(totals)
    index = pd.MultiIndex.from_product([models, range(HORIZON_H + 1)], names=["model", "lead_h"])
    values = np.reshape([totals[model] for model in models], (-1, len(columns)))
    sums = pd.DataFrame(values, index, list(columns))
    return sums[sums["n"] > 0]


def scores_by_lead(sums: pd.DataFrame) -> pd.DataFrame:
    """From `read_sums`: a row for each `model` and `lead_h`."""
    return score_table(sums).reset_index()


def pit_histogram(sums: pd.DataFrame, model: str, leads: Sequence[int] | None = None) -> pd.DataFrame:
    """From `read_sums`: a model's PIT histogram and reliability curve, at some leads or all."""
    return pit_table(_rows_of(sums, model, leads))


def interval_coverage(sums: pd.DataFrame, model: str, leads: Sequence[int] | None = None) -> pd.DataFrame:
    """From `read_sums`: the coverage of a model's central intervals, with sample sizes."""
    return coverage_table(_rows_of(sums, model, leads))


def punctuality(
    connection: Connection, sites: Sequence[Site], first: date | None = None, last: date | None = None
) -> pd.DataFrame:
    """For each `site`, how many issues were `due`, and how many of those `late` and `missed`."""
    days = verification_days
    counts = [func.sum(func.cardinality(days.c[f"{name}_hours"])).label(name) for name in ("late", "missed")]
    query = select(site_table.c.key.label("site"), func.sum(days.c.due).label("due"), *counts)
    query = query.join_from(days, site_table).where(*_within(days, sites, first, last))
    return read_frame(connection, query.group_by("site").order_by("site"))


def missed_issues(
    connection: Connection, sites: Sequence[Site], first: date | None = None, last: date | None = None
) -> pd.DataFrame:
    """`site`, `issue_time` and `outcome`, which is `late` or `missed`; newest first."""
    days = verification_days
    query = select(site_table.c.key, *days.c["day", "late_hours", "missed_hours"]).join_from(days, site_table)
    rows = [
        (key, pd.Timestamp(day, tz="UTC") + pd.Timedelta(hours=hour), outcome)
        for key, day, late, missed in connection.execute(query.where(*_within(days, sites, first, last)))
        for outcome, hours in (("late", late), ("missed", missed))
        for hour in hours
    ]
    issues = pd.DataFrame(rows, columns=["site", "issue_time", "outcome"])
    return issues.sort_values(["issue_time", "site"], ascending=[False, True], ignore_index=True)


def _rows_of(sums: pd.DataFrame, model: str, leads: Sequence[int] | None) -> pd.DataFrame:
    rows = sums[sums.index.get_level_values("model") == model]
    return rows if leads is None else rows[rows.index.get_level_values("lead_h").isin(leads)]


def _within(table: Table, sites: Sequence[Site], first: date | None, last: date | None) -> list[ColumnElement[Any]]:
    return [table.c.site_id.in_([site.id for site in sites]), table.c.day.between(first or date.min, last or date.max)]

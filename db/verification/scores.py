"""The stored verification: written a day at a time, read over any period of issue days, both ends included."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import ColumnElement, Connection, Table, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from db.bulk import read_frame
from db.schema import sites as site_table
from db.schema import verification_days, verification_sources, verification_sums
from db.sites.registry import Site
from db.verification.packed_sums import added_up, packed
from forecasting.distribution import Floats
from forecasting.products.trading.request import Quantity
from forecasting.quantities import Variable
from forecasting.verification.score_sums import (
    POWER_SUM_COLUMNS,
    SOURCE_SUM_COLUMNS,
    SUM_COLUMNS,
    coverage_table,
    pit_table,
    score_table,
)

# By site id, variable and model: sums by lead, from 0 to HORIZON_H, and SUM_COLUMNS or POWER_SUM_COLUMNS.
DaySums = Mapping[tuple[int, str, str], Floats]
# The same by wave model too, and SOURCE_SUM_COLUMNS.
DaySourceSums = Mapping[tuple[int, str, str, str], Floats]


@dataclass(frozen=True)
class SiteDay:
    site_id: int
    due: int
    late_hours: list[int]
    missed_hours: list[int]
    fingerprint: str


def store_day(
    connection: Connection, day: date, site_days: Sequence[SiteDay], sums: DaySums, sources: DaySourceSums | None = None
) -> None:
    """Replaces what these sites had for the day."""
    # The upsert locks its rows, so two runs take turns.
    days = sorted(({"day": day, **asdict(each)} for each in site_days), key=lambda row: row["site_id"])
    new = insert(verification_days).values(days)
    connection.execute(new.on_conflict_do_update(index_elements=["site_id", "day"], set_=dict(new.excluded.items())))
    for table, by_key in ((verification_sums, sums), (verification_sources, sources or {})):
        ours = table.c.site_id.in_([each.site_id for each in site_days])
        connection.execute(delete(table).filter_by(day=day).where(ours))
        names = [column.name for column in table.primary_key if column.name != "day"]
        rows = [dict(zip(names, key, strict=True), day=day, **packed(by_lead)) for key, by_lead in by_key.items()]
        if rows:
            connection.execute(insert(table), rows)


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
    return added_up(connection.execute(query), ["model"], columns)


def read_source_sums(
    connection: Connection,
    sites: Sequence[Site],
    variable: Variable | Quantity,
    first: date | None = None,
    last: date | None = None,
) -> pd.DataFrame:
    """The sums beside each wave model of the sites that have several, indexed by `model`, `source` and `lead_h`."""
    table = verification_sources
    query = select(*table.c["model", "source", "leads_h", "sums"]).filter_by(variable=variable.value)
    rows = connection.execute(query.where(*_within(table, sites, first, last)))
    return added_up(rows, ["model", "source"], SOURCE_SUM_COLUMNS)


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

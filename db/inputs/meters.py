"""Storing a farm's meter readings, and reading its hourly output as it was known at a time."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Table, select, text

from db.bulk import from_binary_times, read_frame
from db.inputs.arrival import Arrival, Origin
from db.inputs.pushes import Pushed
from db.inputs.revisions import changes, dated
from db.inputs.rows import append_rows, last_times
from db.locks import Lock, lock
from db.schema import meter_readings, metered_hours
from db.sites.registry import Site
from forecasting.clock import iso
from forecasting.sources.meters.checks import GAP, MAX_REGISTER_STEP, REPLACED, checked_readings, overlapped
from forecasting.sources.meters.hourly import hourly_output

_READING = ["start", "mw", "flag"]
# From a changed reading to the far end of any other that shares an hour with one it replaces.
_REACH = timedelta(hours=4)
# Packed, as a Python object for each value would cost more than the query.
_HOURS = text("""
    SELECT packed FROM unnest(CAST(:ids AS int[])) AS site (id), LATERAL (
        SELECT string_agg(int4send(site.id) || timestamptz_send(time) || float8send(mw), '' ORDER BY time) FROM (
            SELECT DISTINCT ON (time) time, mw FROM metered_hours WHERE site_id = site.id
                AND time >= coalesce(CAST(:since AS timestamptz), '-infinity')
                AND time <= least(CAST(:until AS timestamptz), CAST(:known_at AS timestamptz), 'infinity')
                AND available_at <= coalesce(CAST(:known_at AS timestamptz), 'infinity')
            ORDER BY time DESC, revision DESC
        ) AS newest
    ) AS hours (packed) WHERE packed IS NOT NULL ORDER BY site.id""")
_HOUR_LAYOUT = np.dtype([("site", ">i4"), ("time", ">i8"), ("mw", ">f8")])


def store_values(
    connection: Connection, site: Site, values: pd.DataFrame, capacity_mw: float, origin: Origin, now: pd.Timestamp
) -> Pushed:
    """As `store_readings`, from `read_values`. A register is differenced against the stored values on either side."""
    lock(connection, Lock.INPUTS, [site.id])
    given = values["end"]
    if values["register_mwh"].notna().any():
        span = given.min() - MAX_REGISTER_STEP, given.max() + MAX_REGISTER_STEP
        stored = _latest(connection, meter_readings, site, *span).dropna(subset="register_mwh").reset_index(names="end")
        values = pd.concat([stored[values.columns], values]).drop_duplicates("end", keep="last")
        values = values.sort_values("end", ignore_index=True)
        is_new = values["end"].isin(given)
        readings = checked_readings(values, capacity_mw)[
            is_new | (is_new & (values["end"] <= now)).shift(fill_value=False)
        ]
    else:
        readings = checked_readings(values, capacity_mw)
    return _store(connection, site, readings, pd.DatetimeIndex(given), Arrival(origin, now, None))


def store_readings(
    connection: Connection, site: Site, readings: pd.DataFrame, origin: Origin, now: pd.Timestamp
) -> Pushed:
    """Add what is new in a frame from `read_meter`, and each hour that it changes. It replaces what it overlaps."""
    lock(connection, Lock.INPUTS, [site.id])
    readings = readings.assign(register_mwh=np.nan).sort_values("end")
    return _store(connection, site, readings, pd.DatetimeIndex(readings["end"]), Arrival(origin, now, None))


def read_metered(
    connection: Connection,
    sites: Sequence[Site],
    since: datetime | None,
    until: datetime | None,
    known_at: datetime | None = None,
) -> pd.DataFrame:
    """`site, time, mw`: the mean of each hour that ends from `since` to `until`, by site and time."""
    keys = {site.id: site.key for site in sites}
    given = {"ids": sorted(keys), "since": since, "until": until, "known_at": known_at}
    rows = np.frombuffer(b"".join(connection.scalars(_HOURS, given)), _HOUR_LAYOUT)
    columns = {
        "site": pd.Series(rows["site"].astype(int)).map(keys).astype("str"),
        "time": from_binary_times(rows["time"]),
    }
    return pd.DataFrame({**columns, "mw": rows["mw"].astype(float)})


def read_readings(connection: Connection, site: Site, since: datetime, until: datetime) -> pd.DataFrame:
    """Every revision of the readings that end from `since` to `until`."""
    rows = meter_readings.c
    query = select(rows.start, rows.time.label("end"), *rows["mw", "flag", "revision", "available_at", "origin"])
    query = query.where(rows.site_id == site.id, rows.time.between(since, until))
    return read_frame(connection, query.order_by(rows.time, rows.revision))


def last_readings(connection: Connection, sites: Sequence[Site]) -> dict[int, datetime]:
    """By id, the end of the newest reading of each site that has one."""
    return {site_id: time for site_id, time in last_times(connection, meter_readings, sites).items() if time}


def metered_sites(connection: Connection, sites: Sequence[Site]) -> set[int]:
    return set(last_readings(connection, sites))


def _store(
    connection: Connection, site: Site, readings: pd.DataFrame, given: pd.DatetimeIndex, arrival: Arrival
) -> Pushed:
    now = arrival.now
    refusals = [f"{iso(time)} is in the future; check the clock, the zone and the stamp" for time in given[given > now]]
    new, given = readings[readings["end"] <= now].set_index("end", drop=False), given[given <= now]
    if new.empty:
        return Pushed(now, 0, 0, [], refusals, 0)
    first, last = new["start"].min().floor("h") - _REACH, new["end"].max().ceil("h") + _REACH
    old = _latest(connection, meter_readings, site, first, last)
    after = _merged(old.assign(end=old.index), new)
    changed = changes(old, after, [*_READING, "register_mwh"])
    if len(changed):
        append_rows(connection, meter_readings, site, _dated(changed, arrival).assign(origin=arrival.origin.value))
    # The outer hours lack some of their readings here, and cannot have changed.
    first, last = first + _REACH / 2, last - _REACH / 2
    means = hourly_output(after).set_index("time")[first:last]
    hours = changes(_latest(connection, metered_hours, site, first, last), means, ["mw"])
    append_rows(connection, metered_hours, site, _dated(hours, arrival))
    flags, taken = after["flag"][given], int(given.isin(changed.index).sum())
    flagged = list(zip(given[flags != ""], flags[flags != ""], strict=True))
    return Pushed(now, taken, len(given) - taken, flagged, refusals, len(hours))


def _merged(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Both are indexed by `end`. A reading beside a gap says less than a stored one that it does not contradict."""
    new, before = new.copy(), old.reindex(new.index)
    says_less = (new["flag"] == GAP) & (before["flag"] == "") & (new["mw"].isna() | (new["mw"] == before["mw"]))
    for column in _READING:
        new[column] = new[column].mask(says_less, before[column])
    new["register_mwh"] = new["register_mwh"].fillna(before["register_mwh"])
    others = old[~old.index.isin(new.index)]
    replaced = overlapped(others, new)
    others = others.assign(flag=others["flag"].mask(replaced, REPLACED))
    others = others.assign(register_mwh=others["register_mwh"].mask(replaced))
    return pd.concat([others[new.columns], new]).sort_index()


def _dated(rows: pd.DataFrame, arrival: Arrival) -> pd.DataFrame:
    """A correction is known from when it arrived, however it came."""
    rows = dated(rows, [arrival])
    return rows.assign(available_at=rows["available_at"].mask(rows["revision"] > 1, arrival.now.as_unit("us")))


def _latest(connection: Connection, table: Table, site: Site, since: datetime, until: datetime) -> pd.DataFrame:
    """The highest revision of each row, indexed by time."""
    query = select(*(column for column in table.c if column.name not in ("site_id", "available_at", "stored_at")))
    query = query.where(table.c.site_id == site.id, table.c.time.between(since, until))
    rows = read_frame(connection, query.order_by(table.c.time, table.c.revision))
    return rows.drop_duplicates("time", keep="last").set_index("time")

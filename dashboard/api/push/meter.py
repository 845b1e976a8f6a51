"""The route that takes a farm's meter readings."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from fastapi import APIRouter, Depends, Query, Request
from pydantic import Field
from sqlalchemy import Connection

from dashboard.api.caller import WritingCaller, database
from dashboard.api.push.json_reports import listed_reports
from dashboard.api.push.reading import MAX_REPORTS, check_count, check_size
from dashboard.api.push.route import Files, Receipt, Store, described, receipt_of, take_push, writable_site
from dashboard.api.queries import Strict
from db.inputs.arrival import Origin
from db.inputs.meters import store_values
from db.inputs.pushes import SiteTakesNoPushError, check_takes_measurements
from db.locks import Lock, lock
from db.power.farms import find_farm
from db.sites.registry import Site, get_site
from forecasting.clock import utc_now
from forecasting.errors import InputError
from forecasting.sources.buoys.notes import collecting_notes
from forecasting.sources.meters.options import MeterKind, MeterOptions, MeterUnit, Stamp
from forecasting.sources.meters.readings import believable_values
from forecasting.sources.meters.values import merge_values, table_settings
from forecasting.sources.read_options import DateOrder, DecimalMark, ReadOptions
from forecasting.sources.tables.table import Table, parse_table

router = APIRouter()

_TIMES = ("time", "start", "end")
_VALUES = tuple(
    f"{kind}_{unit.lower()}" for kind in MeterKind for unit in MeterUnit if unit.is_energy != (kind == MeterKind.POWER)
)
_FIELDS = (*_TIMES, *_VALUES)
_READING = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        **{name: {"type": "string", "format": "date-time"} for name in _TIMES},
        **{name: {"type": ["number", "null"]} for name in _VALUES},
    },
}


class MeterQuery(Strict):
    name: str | None = Field(None, description="The file's name, for messages.")
    kind: MeterKind | None = Field(None, description="power, energy or register.")
    unit: MeterUnit | None = Field(None, description="W, kW, MW, Wh, kWh or MWh, whatever the header says.")
    stamp: Stamp | None = Field(None, description="start or end: which end of its interval a time is.")
    interval: int | None = Field(None, description="A reading's minutes. Needed if a push of power or energy has one.")
    column: str | None = Field(None, description="The column that holds the output.")
    time: str | None = Field(None, description="The column that holds the time.")
    timezone: str | None = Field(None, description="The zone of times that have no offset, if not UTC.")
    date_order: DateOrder | None = Field(None, description="dmy, mdy or ymd: the order in 03/04/2024.")
    decimal: DecimalMark | None = Field(None, description="point or comma.")


@router.post("/sites/{key}/meter", **described("readings", _READING, "is retired, is simulated or has no farm"))
async def push_meter(
    request: Request,
    writer: WritingCaller,
    site: Annotated[Site, Depends(writable_site)],
    query: Annotated[MeterQuery, Query()],
) -> Receipt:
    """Write tokens: store a farm's meter readings. It is safe to send the same again.

    The body is JSON such as `[{"time": "2026-01-31T06:00Z", "register_kwh": 830175}]`, or a file that
    `swellcast meter read` takes, raw or multipart. The answer counts what was taken, unchanged, flagged and refused.
    """
    meter = MeterOptions(**query.model_dump(exclude={"name", "date_order", "decimal"}))
    options = ReadOptions(query.date_order, decimal=query.decimal)

    def read(files: Files, sent_as_json: bool) -> Store:
        with database(request).connect() as connection:
            capacity_mw = _capacity_mw(connection, site)
        check_size(files)
        frames: list[pd.DataFrame] = []
        with collecting_notes() as notes:
            for name, content in files:
                frames.append(_values(name, content, capacity_mw, meter, options, sent_as_json=sent_as_json))
                check_count(sum(map(len, frames)), MAX_REPORTS)
        values = merge_values(frames)

        def store(connection: Connection) -> Receipt:
            # The clock is read under the lock, so that revisions are in the order of their times.
            lock(connection, Lock.INPUTS, [site.id])
            check_takes_measurements(get_site(connection, site.key))
            return receipt_of(site, store_values(connection, site, values, capacity_mw, Origin.PUSH, utc_now()), notes)

        return store

    return await take_push(request, writer, site, "meter.push", query.name, check_takes_measurements, read)


def _capacity_mw(connection: Connection, site: Site) -> float:
    if (farm := find_farm(connection, site)) is None:
        raise SiteTakesNoPushError(f"{site.key} has no farm to check the readings against; an admin can give it one")
    return farm.capacity_mw


def _values(
    name: str, content: bytes, capacity_mw: float, meter: MeterOptions, options: ReadOptions, *, sent_as_json: bool
) -> pd.DataFrame:
    options, expected = table_settings(meter, options)
    listed = listed_reports(content, name, declared=sent_as_json, key="readings", fields=_FIELDS)
    if listed is None:
        return believable_values(parse_table(content, name, options, expected), capacity_mw, meter)
    check_count(len(listed), MAX_REPORTS)
    try:
        return believable_values(_json_table(listed, name, options.timezone), capacity_mw, meter)
    except InputError as error:
        raise InputError(f"{name}, reading {error.line}" if error.line else name, error.cause) from None


def _json_table(listed: Sequence[Any], name: str, timezone: str | None) -> Table:
    """So that JSON meets the checks of a file. A reading's line is its number, from 1."""
    for number, reading in enumerate(listed, 1):
        if not isinstance(reading, dict) or reading.keys() - _FIELDS:
            raise InputError(name, f"a reading is an object with no other fields than {', '.join(_FIELDS)}", number)
    header = tuple(field for field in _FIELDS if any(field in reading for reading in listed))
    cells = ([_cell(reading.get(field)) for reading in listed] for field in header)
    columns = tuple(pa.array(each, pa.string()) for each in cells)
    options = ReadOptions(decimal=DecimalMark.POINT, timezone=timezone)
    # The title makes a time without an offset an error, unless the query names its zone.
    return Table(name, header, 0, columns, np.arange(1, len(listed) + 1), options, ",", ("time zone: local",))


def _cell(value: object) -> str:
    return "" if value is None else str(value)[:60].strip().encode(errors="replace").decode()

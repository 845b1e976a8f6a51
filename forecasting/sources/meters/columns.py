"""Which column of a meter's table holds the output, of what kind and in what unit."""

import re
from dataclasses import dataclass, replace

import numpy as np

from forecasting.distribution import Floats
from forecasting.errors import InputError
from forecasting.sources.meters.options import MeterKind, MeterOptions, MeterUnit
from forecasting.sources.tables.table import Table
from forecasting.sources.units import plain_name

_UNIT = re.compile(r"(?<![a-z])(k|kilo|m|mega)?(?:w|watts?)(?:[ .·*-]?(h|hours?))?(?![a-z]|/m|\.m)")
_OUTPUT = re.compile(
    r"power|energ|output|generat|produc|export|regist|reading|value|volume|puissance|potencia|leistung"
)
_REGISTER = re.compile(r"regist|cumul|counter|totali[sz]er|lifetime|index|compteur|contador|z.hlerstand")
_NOT_OUTPUT = re.compile(
    r"reactiv|apparent|var(h|\b)|import|consum|capacity|forecast|availab|set ?point|limit|price|flux|factor|wave power"
    r"|\b(max(imum)?|minimum|(?<!\d )min|std|sd|flag|status|quality|type|unit)\b"
)
# No sea makes the energy of an interval rise this many times, and hardly ever fall.
_REGISTER_RISES, _RISES_PER_FALL = 24, 20


@dataclass(frozen=True)
class Output:
    """`values` are in `unit`, and NaN where a cell is empty."""

    name: str
    kind: MeterKind
    unit: MeterUnit
    values: Floats


def with_units_in_header(table: Table) -> Table:
    """For a row such as `,kWh` under the names."""
    cells = [column[0].as_py().strip("()[]") for column in table.columns] if len(table) else []
    if not any(_UNIT.fullmatch(cell.lower()) for cell in cells) or any(cell[:1].isdigit() for cell in cells):
        return table
    header = tuple(f"{name} ({cell})" if cell else name for name, cell in zip(table.header, cells, strict=True))
    return replace(table.without([table.lines[0]]), header=header)


def read_output(table: Table, meter: MeterOptions, time_columns: list[int], order: np.ndarray) -> Output:
    """`order` sorts the rows by time."""
    column = table.require(meter.column) if meter.column else _output_column(table, meter, time_columns)
    name, values = table.header[column][:60], table.numbers(column)
    unit = meter.unit or _unit_in(name) or _unit_of_rows(table)
    if unit is None:
        cause = f"column {name!r} names no unit; settle it with --meter-unit {', '.join(MeterUnit)}"
        raise InputError(table.source, cause, table.header_line)
    kind = meter.kind or _kind(name, unit, values[order])
    if unit.is_energy == (kind == MeterKind.POWER):
        cause = f"column {name!r} is taken for {kind}, which is not measured in {unit}; see --meter-kind, --meter-unit"
        raise InputError(table.source, cause, table.header_line)
    return Output(name, kind, unit, values)


def _words(name: str) -> str:
    return plain_name(re.sub(r"(?<=[a-z]{2})(?=[kKM]W|Wh?\b|[A-Z][a-z]{2})", " ", name[:200])).replace("_", " ")


def _unit_in(name: str) -> MeterUnit | None:
    found = _UNIT.findall(_words(name))
    return MeterUnit(f"{found[-1][0][:1]}w{found[-1][1][:1]}") if found else None


def _unit_of_rows(table: Table) -> MeterUnit | None:
    column = table.find("unit", "units", "uom", "unité", "unidad")
    units = set() if column is None else {_unit_in(cell) for cell in set(table.text(column)) if cell}
    if len(units) > 1:
        raise InputError(table.source, "has rows in more than one unit; keep those of one")
    return units.pop() if units else None


def _output_column(table: Table, meter: MeterOptions, time_columns: list[int]) -> int:
    names = {column: _words(name) for column, name in enumerate(table.header) if name and column not in time_columns}
    names = {column: name for column, name in names.items() if not _NOT_OUTPUT.search(name)}
    units = {column: unit for column in names if (unit := _unit_in(table.header[column]))}
    if meter.kind and len(units) > 1:
        units = {column: unit for column, unit in units.items() if unit.is_energy != (meter.kind == MeterKind.POWER)}
    found = list(units) or [column for column, name in names.items() if _OUTPUT.search(name)] or list(names)
    if len(found) != 1:
        cause = f"{'more than one' if found else 'no'} column seems to hold the output; {table.describe_header()}"
        raise InputError(table.source, f"{cause}; name it with --meter-column NAME", table.header_line)
    return found[0]


def _kind(name: str, unit: MeterUnit, values: Floats) -> MeterKind:
    if not unit.is_energy:
        return MeterKind.POWER
    steps = np.diff(values[~np.isnan(values)])
    runs_on = (steps > 0).sum() >= max(_REGISTER_RISES, _RISES_PER_FALL * (steps < 0).sum())
    return MeterKind.REGISTER if runs_on or _REGISTER.search(_words(name)) else MeterKind.ENERGY

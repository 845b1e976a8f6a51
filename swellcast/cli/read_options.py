"""The flags that settle a file which could be read in two ways, declared once for every command that reads tables."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from forecasting.sources.meters.options import MeterKind, MeterOptions, MeterUnit, Stamp
from forecasting.sources.read_options import (
    DateOrder,
    DecimalMark,
    HeightUnit,
    Period,
    ReadOptions,
    parse_columns,
    parse_flags,
)

Command = Callable[..., None]

GuidanceOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--guidance", metavar="FILE", help="Wave-model runs: a table, GRIB, NetCDF or a bulletin; repeatable."
    ),
]
AtOption = Annotated[str | None, typer.Option("--at", metavar="LAT,LON", help="The site, for GRIB or NetCDF guidance.")]
MeterOption = Annotated[list[Path] | None, typer.Option("--meter", metavar="FILE", help="A meter's file; repeatable.")]
CapacityOption = Annotated[float | None, typer.Option("--capacity", metavar="MW", help="The metered plant's capacity.")]
SourceOption = Annotated[
    str | None, typer.Option("--source", metavar="NAME", help="The wave model's name, unless a table gives its own.")
]
RunTimeOption = Annotated[
    str | None, typer.Option("--run-time", metavar="TIME", help="The run's start, for NetCDF that names none.")
]


def _flag(kind: Any, help_text: str, *names: str, metavar: str | None = None) -> Any:
    return Annotated[
        kind | None, typer.Option(*names, help=help_text, metavar=metavar, rich_help_panel="Ambiguous files")
    ]


_FLAGS = {
    "date_order": _flag(DateOrder, "The order of day, month and year in 03/04/2024."),
    "height_unit": _flag(HeightUnit, "The unit of heights whose column names none."),
    "decimal": _flag(DecimalMark, "The decimal mark: with comma, 1,250 is 1.25."),
    "timezone": _flag(str, "The zone of times without an offset, if not UTC.", metavar="ZONE"),
    "period": _flag(Period, "What a buoy file's column named just 'period' holds."),
    "columns": _flag(
        list[str],
        "The buoy table's column for hs, te, tp, apd, time, flag...; repeatable.",
        "--column",
        metavar="hs=NAME",
    ),
    "good_flags": _flag(str, "The values of a buoy table's quality flags that pass.", metavar="0,1"),
    "skip_bad_rows": _flag(bool, "Leave out the damaged rows of your own buoy table.", "--skip-bad-rows"),
}
_PARSERS: dict[str, Callable[[Any], Any]] = {"columns": parse_columns, "good_flags": parse_flags}


def _meter_flag(kind: Any, field: str, help_text: str, metavar: str | None = None) -> Any:
    option = typer.Option(
        f"--meter-{field}", help=help_text, metavar=metavar, case_sensitive=False, rich_help_panel="Meter files"
    )
    return Annotated[kind | None, option]


_METER_FLAGS = {
    "meter_kind": _meter_flag(MeterKind, "kind", "Mean power, each interval's energy, or a running register."),
    "meter_unit": _meter_flag(MeterUnit, "unit", "W, kW, MW, Wh, kWh or MWh, whatever the header says.", "UNIT"),
    "meter_stamp": _meter_flag(Stamp, "stamp", "Which end of its interval a time is; else by the header, or the end."),
    "meter_interval": _meter_flag(int, "interval", "The length of a reading; else from the rows.", "MINUTES"),
    "meter_column": _meter_flag(str, "column", "The column that holds the output.", "NAME"),
    "meter_time": _meter_flag(str, "time", "The column that holds the time, or DATE+CLOCK.", "NAME"),
    "meter_timezone": _meter_flag(str, "timezone", "The zone of the meter's times, in place of --timezone.", "ZONE"),
}


def _gathering(keyword: str, flags: dict[str, Any], build: Callable[..., Any]) -> Callable[[Command], Command]:
    """Offer the flags, and hand what `build` makes of those given to the command as its `keyword`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            stated = {field: value for field in flags if (value := given.pop(field, None)) is not None}
            command(**given, **{keyword: build(stated)})

        own = [each for each in inspect.signature(command).parameters.values() if each.name != keyword]
        added = [
            inspect.Parameter(field, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for field, annotation in flags.items()
        ]
        # Typer builds a command's flags from its signature.
        run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        return run

    return decorate


def _read_options(stated: dict[str, Any]) -> ReadOptions:
    return ReadOptions(**stated | {field: parse(stated[field]) for field, parse in _PARSERS.items() if field in stated})


def _meter_options(stated: dict[str, Any]) -> MeterOptions:
    return MeterOptions(**{flag.removeprefix("meter_"): value for flag, value in stated.items()})


def _with_flags(*fields: str) -> Callable[[Command], Command]:
    """These fields of `ReadOptions`, as the keyword `reading`."""
    return _gathering("reading", {field: _FLAGS[field] for field in fields}, _read_options)


# The command takes them as its keyword `metering`. It goes with one of the decorators below.
reads_meter_files = _gathering("metering", _METER_FLAGS, _meter_options)
reads_buoy_files = _with_flags(*_FLAGS)
reads_timed_files = _with_flags("date_order", "decimal", "timezone")
reads_schedule = _with_flags("date_order", "decimal")
reads_matrix = _with_flags("height_unit", "decimal")

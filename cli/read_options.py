"""The options of every command that reads users' tables, in the order of `ReadOptions`' fields."""

from typing import Annotated

import typer

from forecasting.sources.read_options import DateOrder, DecimalMark, HeightUnit, Period

_PANEL = "Ambiguous files"

DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option("--date-order", help="The order of day, month and year in 03/04/2024.", rich_help_panel=_PANEL),
]
HeightUnitOption = Annotated[
    HeightUnit | None,
    typer.Option("--height-unit", help="The unit of heights whose column names none.", rich_help_panel=_PANEL),
]
DecimalOption = Annotated[
    DecimalMark | None,
    typer.Option("--decimal", help="The decimal mark: with comma, 1,250 is 1.25.", rich_help_panel=_PANEL),
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="The zone of times without an offset, if not UTC.", rich_help_panel=_PANEL
    ),
]
PeriodOption = Annotated[
    Period | None,
    typer.Option("--period", help="What a buoy file's column named just 'period' holds.", rich_help_panel=_PANEL),
]

"""The traders' commands: `export`, `bid`, `reserve`, `risk` and `backtest-bids`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from forecasting.errors import SwellcastError
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.forecasts.exceedance import TargetArgument
from swellcast.cli.output import replacing, say, say_attribution
from swellcast.cli.power.backtest_bids import LongOption, ShortOption, backtest_bids
from swellcast.cli.power.market import KnownAtOption, MarketOption, ZoneOption
from swellcast.cli.power.risk import risk
from swellcast.cli.read_options import reads_schedule

app = typer.Typer()
app.command()(backtest_bids)
app.command()(risk)

DayOption = Annotated[str | None, typer.Option(metavar="DATE", help="The delivery day.", show_default="the horizon")]
LevelsOption = Annotated[str | None, typer.Option(metavar="0.1,0.9", help="Quantile levels, as 0.05 or q05.")]
FormatOption = Annotated[
    str | None, typer.Option("--format", metavar="csv|parquet|netcdf", show_default="by --out's suffix, else csv")
]
OutOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A file, or a folder to put a named file in.")]


@app.command()
def export(
    target: TargetArgument,
    variable: Annotated[str, typer.Option(metavar="NAME", help="hs, te, flux, power or energy.")] = "hs",
    market: MarketOption = None,
    day: DayOption = None,
    known_at: KnownAtOption = None,
    levels: LevelsOption = None,
    issue_time: Annotated[str | None, typer.Option(metavar="TIME", help="This issue, not the newest.")] = None,
    revision: Annotated[int | None, typer.Option(metavar="N", help="This revision of that issue.")] = None,
    issues_from: Annotated[str | None, typer.Option(metavar="TIME", help="Past issues, with outcomes.")] = None,
    issues_to: Annotated[str | None, typer.Option(metavar="TIME", help="The last of those issues.")] = None,
    timezone: ZoneOption = None,
    form: FormatOption = None,
    out: OutOption = None,
) -> None:
    """Write a forecast by delivery period: a market's day, the whole horizon, or past issues with outcomes."""
    issues = {"issue_time": issue_time, "revision": revision, "issues_from": issues_from, "issues_to": issues_to}
    rows = {"market": market, "day": day, "known_at": known_at, "time_zone": timezone}
    _write(out, form, target=target, variable=variable, levels=levels, **rows, **issues)


@app.command()
def bid(
    target: TargetArgument,
    long_cost: LongOption,
    short_cost: ShortOption,
    market: MarketOption = None,
    day: DayOption = None,
    known_at: KnownAtOption = None,
    levels: LevelsOption = None,
    timezone: ZoneOption = None,
    form: FormatOption = None,
    out: OutOption = None,
) -> None:
    """Write the energy forecast with the bid that costs least in imbalance."""
    rows = {"market": market, "day": day, "known_at": known_at, "time_zone": timezone}
    costs = {"long_cost": long_cost, "short_cost": short_cost}
    _write(out, form, target=target, variable="energy", levels=levels, **rows, **costs)


@app.command()
@reads_schedule
def reserve(
    target: TargetArgument,
    reliability: Annotated[float, typer.Option(metavar="P", help="The chance that each reserve suffices.")] = 0.95,
    schedule: Annotated[
        str | None,
        typer.Option(metavar="MW|FILE", help="A constant, or a table of start_utc,mw.", show_default="median"),
    ] = None,
    market: MarketOption = None,
    day: DayOption = None,
    known_at: KnownAtOption = None,
    levels: LevelsOption = None,
    timezone: ZoneOption = None,
    form: FormatOption = None,
    out: OutOption = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write the power forecast with the upward and downward reserve that a schedule needs."""
    from forecasting.products.trading.reserve import Schedule
    from forecasting.products.trading.schedule_file import read_schedule
    from swellcast.cli.arguments import refuse_overwrite

    rows = {"market": market, "day": day, "known_at": known_at, "time_zone": timezone}
    schedule_mw: Schedule = None
    if schedule is not None:
        try:
            schedule_mw = float(schedule)
        except ValueError:
            refuse_overwrite(out, [Path(schedule)])
            schedule_mw = read_schedule(Path(schedule), replace(reading, timezone=_schedule_zone(target, rows)))
    cover = {"reliability": reliability, "schedule_mw": schedule_mw}
    _write(out, form, target=target, variable="power", levels=levels, **rows, **cover)


def _schedule_zone(target: str, rows: dict[str, Any]) -> str | None:
    """The zone of a schedule's local times: the market's, or without a market the one that was given."""
    from db.connect import connect
    from db.power.markets import calendar_for
    from db.power.portfolios import find_target
    from forecasting.products.trading.request import ExportRequest

    asked = ExportRequest.parse(target=target, **rows)
    with connect().connect() as connection:
        calendar = calendar_for(connection, find_target(connection, target), asked.market, asked.day, asked.time_zone)
    return calendar.zone if calendar else asked.time_zone


def _write(out: Path | None, form: str | None, **values: Any) -> None:
    from db.connect import connect
    from db.forecasts import exports
    from forecasting.products.trading.file_formats import SUFFIXES
    from forecasting.products.trading.request import ExportRequest, FileFormat
    from forecasting.products.trading.table import NOT_ISSUED

    if out and out.suffix.lower() in (".xlsx", ".xls"):
        raise SwellcastError("--out cannot be a workbook; name it .csv, which a spreadsheet opens")
    by_suffix = {suffix: name for name, suffix in SUFFIXES.items()}
    request = ExportRequest.parse(format=form or (by_suffix.get(out.suffix.lower()) if out else None), **values)
    if out is None and request.format != FileFormat.CSV and sys.stdout.isatty():
        raise SwellcastError(f"{request.format} is not text; give --out FILE")
    with connect().connect() as connection:
        file = exports.export(connection, request)
    if uncovered := (file.table["status"] == NOT_ISSUED).sum():
        say(f"warning: no issue covers {uncovered} of the {len(file.table)} periods; their values are empty")
    if request.format == FileFormat.CSV:
        say_attribution(file.table["simulated"].all())
    if out is None:
        sys.stdout.buffer.write(file.content)
        return
    path = out / file.file_name if out.is_dir() else out
    with replacing(path) as stream:
        stream.write(file.content)
    say(f"{len(file.table)} rows in {path}")

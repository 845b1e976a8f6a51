"""`swellcast meter`: what a farm's meter read."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.sources.meters.options import MeterOptions
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.output import say, showing_log
from swellcast.cli.read_options import reads_meter_files, reads_timed_files

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer(help="Read, import and show a farm's metered output.", no_args_is_help=True)

SiteKey = Annotated[str, typer.Argument(metavar="SITE", help="The key of the farm's site.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="One meter's power, energy or register.")]
Hourly = Annotated[bool, typer.Option("--hourly", help="Print the mean of each hour, as models see it.")]
_SHOWN_DAYS = 7


@app.command()
@reads_timed_files
@reads_meter_files
def read(
    files: Files,
    capacity: Annotated[float, typer.Option(metavar="MW", help="The farm's capacity, to check the readings against.")],
    hourly: Hourly = False,
    *,
    reading: ReadOptions,
    metering: MeterOptions,
) -> None:
    """Print a meter's files as CSV, in MW and UTC, and store nothing. The flag is empty on a good reading."""
    from forecasting.sources.meters.checks import flag_counts
    from forecasting.sources.meters.hourly import hourly_output
    from forecasting.sources.meters.readings import read_meter

    with showing_log():
        readings = read_meter(files, capacity, metering, reading)
    hours = hourly_output(readings)
    _print(hours if hourly else readings)
    say(f"{len(readings):,} readings, which give {len(hours):,} hours; flagged: {flag_counts(readings['flag'])}")


@app.command("import")
@reads_timed_files
@reads_meter_files
def import_(key: SiteKey, files: Files, *, reading: ReadOptions, metering: MeterOptions) -> None:
    """Store a farm's meter readings, and learn its plant from them. It is safe to import the same again."""
    from flows.inputs.meter_import import import_meter
    from swellcast.cli.settings import load_settings

    with showing_log():
        import_meter(load_settings(), key, files, metering, reading)


@app.command()
def show(
    key: SiteKey,
    since: Annotated[
        str | None, typer.Option("--from", metavar="TIME", show_default=f"{_SHOWN_DAYS} days before --to")
    ] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="TIME", show_default="the newest reading")] = None,
    known_at: Annotated[str | None, typer.Option(metavar="TIME", help="Only what was known by then.")] = None,
    hourly: Hourly = False,
) -> None:
    """Print the stored readings as CSV: every revision, with the time when it became known."""
    from datetime import timedelta

    from db.connect import connect
    from db.inputs.meters import last_readings, read_metered, read_readings
    from db.sites.registry import get_site
    from forecasting.clock import iso, parse_time
    from forecasting.errors import SwellcastError

    first, last, known = (None if text is None else parse_time(text) for text in (since, until, known_at))
    with connect().connect() as connection:
        site = get_site(connection, key)
        if (newest := last_readings(connection, [site]).get(site.id)) is None:
            raise SwellcastError(f"site {site.key} has no meter readings; `swellcast meter import` stores some")
        end = last or min(newest, known or newest)
        start = first or end - timedelta(days=_SHOWN_DAYS)
        if hourly:
            _print(read_metered(connection, [site], start, end, known).drop(columns="site"), site.simulated)
        else:
            rows = read_readings(connection, site, start, end)
            _print(rows if known is None else rows[rows["available_at"] <= known], site.simulated)
    say(f"{site.key}: from {iso(start)} to {iso(end)}; the newest reading ends at {iso(newest)}")


def _print(rows: "pd.DataFrame", simulated: bool | None = None) -> None:
    from forecasting.clock import ISO_FORMAT

    rows = rows if simulated is None else rows.assign(simulated=str(simulated).lower())
    rows.to_csv(sys.stdout, index=False, float_format="%.9g", date_format=ISO_FORMAT, lineterminator="\n")

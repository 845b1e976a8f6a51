"""`swellcast risk`: what holds for a whole window, and so cannot be had by adding up a file's periods."""

import sys
from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.forecasts.exceedance import TargetArgument
from swellcast.cli.output import say_attribution
from swellcast.cli.power.market import KnownAtOption, MarketOption, ZoneOption

_DAY_H = 24


def risk(
    key: TargetArgument,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The window's start.", show_default="each 24 h")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="The window's end.")] = None,
    known_at: KnownAtOption = None,
    levels: Annotated[str | None, typer.Option(metavar="0.1,0.9", help="Quantile levels, as 0.05 or q05.")] = None,
    market: MarketOption = None,
    day: Annotated[str | None, typer.Option(metavar="DATE", help="A delivery day as the window.")] = None,
    timezone: ZoneOption = None,
) -> None:
    """Print a window's energy, and the chances of a large ramp and of a storm shut-down in it, as CSV."""
    from db.connect import connect
    from db.forecasts.exceedance import check_target
    from db.forecasts.power import latest_power
    from db.power.markets import calendar_for
    from db.power.portfolios import find_target
    from forecasting.clock import HORIZON_H, iso, parse_time
    from forecasting.products.power.risk import window_hours, window_table
    from forecasting.products.trading.file_formats import csv_bytes
    from forecasting.products.trading.request import ExportRequest

    if (start is None) != (end is None):
        raise SwellcastError("a window needs both --from and --to")
    if day and start:
        raise SwellcastError("give either --day, or --from and --to")
    if (market or timezone) and not day:
        raise SwellcastError("--market and --timezone say when a delivery day is, so they need --day")
    span = [parse_time(text) for text in (start, end) if text is not None]
    rows = {"market": market, "day": day, "known_at": known_at or None, "time_zone": timezone}
    asked = ExportRequest.parse(target=key, levels=levels or None, **rows)
    by = asked.known_at
    with connect().connect() as connection:
        target = find_target(connection, key)
        check_target(connection, target, "power")
        calendar = calendar_for(connection, target, asked.market, asked.day, asked.time_zone)
        if calendar and asked.day:
            periods = calendar.periods(asked.day)
            span = [periods.starts[0], periods.ends[-1]]
            by = calendar.gate(asked.day) if asked.at_gate else by
        power = latest_power(connection, target, published_by=by)
    if power is None:
        raise SwellcastError(f"no power forecast for {target.key} was published by {iso(by) if by else 'now'}")
    days = [(hour, hour + _DAY_H) for hour in range(0, HORIZON_H, _DAY_H)]
    windows = [window_hours(power.issue_time, *span)] if span else days
    table = window_table(power.paths, power.issue_time, windows, asked.levels).assign(
        target=target.key,
        issue_time=power.issue_time,
        revision=power.revision,
        status=power.status.value,
        missing_sites=" ".join(power.missing),
        simulated=target.simulated,
    )
    say_attribution(target.simulated)
    sys.stdout.buffer.write(csv_bytes(table))

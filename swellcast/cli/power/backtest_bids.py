"""`swellcast backtest-bids`: what day-ahead bids would have cost, on buoy files."""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from forecasting.sources.meters.options import MeterOptions
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.read_options import (
    AtOption,
    CapacityOption,
    GuidanceOption,
    MeterOption,
    RunTimeOption,
    SourceOption,
    reads_buoy_files,
    reads_meter_files,
)

LongOption = Annotated[float, typer.Option("--long", metavar="COST", help="What a MWh of surplus loses.")]
ShortOption = Annotated[float, typer.Option("--short", metavar="COST", help="What a MWh of shortfall loses.")]


@reads_buoy_files
@reads_meter_files
def backtest_bids(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Buoy files of one site.")],
    test_from: Annotated[str, typer.Option(metavar="DATE", help="The first delivery day.")],
    long_cost: LongOption,
    short_cost: ShortOption,
    test_to: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day.", show_default="last report")
    ] = None,
    matrix: Annotated[Path | None, typer.Option(metavar="FILE", help="A power matrix.", show_default="generic")] = None,
    device: Annotated[str | None, typer.Option(metavar="NAME", help="Which device, if the file has several.")] = None,
    count: Annotated[int, typer.Option(metavar="N", help="The number of devices.")] = 1,
    market: Annotated[
        str, typer.Option(metavar="KEY", help="The built-in market whose periods and gate to use.")
    ] = "eu",
    gate: Annotated[str | None, typer.Option(metavar="HH:MM", help="Local time on the day before.")] = None,
    market_zone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of market us.")] = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="A wrong name lists the models.")] = "best",
    guidance: GuidanceOption = None,
    at: AtOption = None,
    te_ratio: Annotated[float | None, typer.Option(metavar="R", help="Te over APD, without spectra.")] = None,
    source: SourceOption = None,
    run_time: RunTimeOption = None,
    meter: MeterOption = None,
    capacity: CapacityOption = None,
    *,
    reading: ReadOptions,
    metering: MeterOptions,
) -> None:
    """Replay day-ahead bids on a site's files, and print their imbalance cost beside the baselines, as CSV."""
    from forecasting.backtests.site_record import read_site_record, rejection_notes
    from forecasting.clock import HORIZON_H, parse_time, to_time
    from forecasting.products.power.devices import generic_device, unknown_device
    from forecasting.products.power.farm import Farm
    from forecasting.products.power.matrix import limits_beside, read_device
    from forecasting.products.trading.bids import ImbalanceCosts
    from forecasting.products.trading.imbalance import BidBacktest, gate_issue
    from forecasting.products.trading.markets import BUILT_IN, checked_zone, market_among, parse_clock
    from forecasting.products.trading.request import parse_day
    from forecasting.sources.guidance.grib_cells import parse_point
    from swellcast.api.backtest_plan import metered_hours
    from swellcast.cli.arguments import check_model, check_positive
    from swellcast.cli.output import say, showing_log

    check_model(model, guidance)
    check_positive("--te-ratio", te_ratio)
    check_positive("--capacity", capacity)
    if meter and not (matrix or capacity):
        raise SwellcastError("--meter needs the plant's --capacity MW, or its --matrix FILE to start from")
    if capacity and not meter:
        raise SwellcastError("--capacity goes with --meter FILE")
    if device and not matrix:
        raise SwellcastError("--device names a device in --matrix FILE")
    rules = market_among(BUILT_IN, market)
    if not (rules.zone or market_zone):
        raise SwellcastError(f"market {market} needs --market-zone, such as America/Los_Angeles")
    calendar = rules.calendar(checked_zone(market_zone) if market_zone else None)
    if gate:
        calendar = replace(calendar, gate_clock=parse_clock(gate, "--gate"))
    elif calendar.gate_clock is None:
        raise SwellcastError(f"market {market} has no single gate; give yours as --gate HH:MM")
    costs, first = ImbalanceCosts(long_cost, short_cost), parse_day(test_from)
    machine = unknown_device(1000 * capacity / max(count, 1)) if capacity else generic_device()
    if matrix:
        # The unit and period among the options are those of the buoy files.
        only_decimal = ReadOptions(decimal=reading.decimal)
        machine = read_device(matrix, name=device, limits=limits_beside(matrix), options=only_decimal)
    farm = Farm(machine, count, grid_limit_mw=capacity)
    metered = metered_hours(meter, capacity or farm.capacity_mw, metering, reading) if meter else None

    start = to_time(gate_issue(calendar, first))
    point = parse_point(at) if at else None
    record = read_site_record(
        files,
        start,
        te_ratio=te_ratio,
        guidance_files=guidance or (),
        point=point,
        options=reading,
        source=source,
        run_time=parse_time(run_time) if run_time else None,
    )
    last = min(calendar.day_of(record.hourly["time"].max()), parse_day(test_to) if test_to else date.max)
    if last < first:
        raise SwellcastError(f"the test would start on {first}, after its end on {last}")
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    known = record.known_at(to_time(gate_issue(calendar, last) + HORIZON_H))
    for note in rejection_notes(known):
        say(f"warning: {note}")
    with showing_log():
        table = BidBacktest(known, farm, calendar, days, costs, metered).scores(model)
    table.to_csv(sys.stdout, float_format="%.6g", lineterminator="\n")

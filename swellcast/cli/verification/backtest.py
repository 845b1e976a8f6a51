"""`swellcast backtest`: replay buoy files through a model and score it."""

import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from forecasting.quantities import Backtested
from forecasting.sources.meters.options import MeterOptions
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.output import replacing, say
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
from swellcast.cli.verification import backtest_sites

app = typer.Typer()
app.add_typer(backtest_sites.app)


@app.command()
@reads_buoy_files
@reads_meter_files
def backtest(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Buoy files of one site.")],
    test_from: Annotated[str, typer.Option(metavar="DATE", help="The first issue time. Tuning uses what lies before.")],
    test_to: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The last issue time; a bare date is 00:00 UTC.", show_default="last report"),
    ] = None,
    guidance: GuidanceOption = None,
    at: AtOption = None,
    guidance_delay: Annotated[str, typer.Option(metavar="HOURS", help="From a run's start until it is known.")] = "8h",
    variable: Backtested = Backtested.HS,
    model: Annotated[str, typer.Option(metavar="NAME", help="A wrong name lists the models.")] = "best",
    te_ratio: Annotated[
        float | None, typer.Option(metavar="R", help="Te over APD, where there are no spectra.")
    ] = None,
    leads: Annotated[str | None, typer.Option(metavar="3,6", help="Hours ahead.", show_default="all published")] = None,
    every: Annotated[str, typer.Option(metavar="HOURS", help="The step between issue times.")] = "3h",
    threshold: Annotated[
        float | None, typer.Option(metavar="X", help="Adds p_exceed, the chance of X or more.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every forecast to this CSV.")] = None,
    refit_every: Annotated[str, typer.Option(metavar="DAYS", help="How often networks are retrained.")] = "60d",
    network: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Change a setting of the networks.")
    ] = None,
    neighbour: Annotated[
        list[str] | None,
        typer.Option(metavar="FILES", help="One neighbour's file, or a quoted pattern for its files; repeatable."),
    ] = None,
    blank: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM/TO", help="Hide the site's reports, and test only in such spells; repeatable."),
    ] = None,
    source: SourceOption = None,
    run_time: RunTimeOption = None,
    fleet: Annotated[
        list[Path] | None,
        typer.Option(metavar="FOLDER", help="Another site's files, which the networks train on too; repeatable."),
    ] = None,
    meter: MeterOption = None,
    capacity: CapacityOption = None,
    *,
    reading: ReadOptions,
    metering: MeterOptions,
) -> None:
    """Forecast a past period from buoy files, and print scores by lead beside the baselines as CSV."""
    from forecasting.backtests.forecast_file import ForecastFile
    from forecasting.clock import parse_time
    from forecasting.sources.guidance.grib_cells import parse_point
    from swellcast.api.backtest_plan import plan_backtest, power_backtest, score_backtest
    from swellcast.cli.arguments import (
        check_model,
        check_positive,
        parse_hours,
        parse_leads,
        parse_network_changes,
        refuse_overwrite,
    )
    from swellcast.cli.output import showing_log
    from swellcast.cli.progress import progress
    from swellcast.cli.verification.backtest_outages import neighbour_files, parse_blanks

    check_model(model, guidance)
    check_positive("--te-ratio", te_ratio)
    check_positive("--threshold", threshold)
    check_positive("--capacity", capacity)
    if len({variable == Backtested.POWER, bool(meter), capacity is not None}) > 1:
        raise SwellcastError("--variable power, --meter FILE and --capacity MW go together")
    blanks, nearby = parse_blanks(blank or ()), neighbour_files(neighbour or ())
    others = [path for folder in fleet or () for path in folder.rglob("*")]
    refuse_overwrite(
        out, [*files, *others, *(guidance or []), *(meter or []), *(path for group in nearby for path in group)]
    )
    replay = plan_backtest(
        files,
        parse_time(test_from),
        parse_time(test_to) if test_to else None,
        variable=variable.of_the_sea,
        leads=parse_leads(leads),
        every_h=parse_hours("--every", every, least=1),
        te_ratio=te_ratio,
        guidance=guidance or (),
        point=parse_point(at) if at else None,
        guidance_delay_h=parse_hours("--guidance-delay", guidance_delay, least=0),
        refit_every_h=parse_hours("--refit-every", refit_every, least=24),
        network_changes=parse_network_changes(network),
        neighbours=nearby,
        blanks=blanks,
        options=reading,
        source=source,
        run_time=parse_time(run_time) if run_time else None,
        fleet=fleet or (),
    )
    with showing_log(), ExitStack() as stack:
        replay = replace(replay, progress=stack.enter_context(progress(f"Backtest of {model}")))
        whole = power_backtest(replay, meter, capacity, metering, reading) if meter and capacity else replay
        write = ForecastFile(stack.enter_context(replacing(out)), replay.leads, threshold).write if out else None
        table = score_backtest(
            whole, model, write, has_guidance=bool(guidance), warn=lambda text: say(f"warning: {text}")
        )
    table.to_csv(sys.stdout, float_format="%.4g", lineterminator="\n")

"""`swellcast exceedance` and `swellcast compare-exceedance`: the chance of a threshold or more."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from forecasting.quantities import Variable
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.output import say, say_attribution
from swellcast.cli.read_options import reads_buoy_files

app = typer.Typer()

TargetArgument = Annotated[str, typer.Argument(metavar="KEY", help="A site or a portfolio.")]
VariableOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="hs, te, flux or power.", show_default="hs; for a portfolio, power")
]
ThresholdOption = Annotated[
    float | None, typer.Option(metavar="X", help="In m, s, kW/m or MW.", show_default="the 95th percentile")
]


@app.command()
def exceedance(
    key: TargetArgument,
    variable: VariableOption = None,
    threshold: ThresholdOption = None,
    curve: Annotated[str | None, typer.Option(metavar="LEAD", help="Every threshold at this lead, as 24h.")] = None,
    known_at: Annotated[str | None, typer.Option(metavar="TIME", help="Use what was published by then.")] = None,
) -> None:
    """Print the chance of a threshold or more at each lead of the latest forecast, as CSV."""
    from db.connect import connect
    from db.forecasts.exceedance import check_target, default_threshold, latest_outlook
    from db.power.portfolios import find_target
    from forecasting.clock import ISO_FORMAT, iso, parse_time
    from forecasting.products.exceedance.outlook import THRESHOLD_UNITS
    from swellcast.cli.arguments import parse_hours

    if curve is not None and threshold is not None:
        raise SwellcastError("give either --threshold or --curve")
    by = parse_time(known_at) if known_at else None
    with connect().connect() as connection:
        target = find_target(connection, key)
        quantity = check_target(connection, target, variable)
        outlook = latest_outlook(connection, target, quantity, published_by=by)
        if outlook is None:
            raise SwellcastError(f"no {quantity} forecast for {target.key} was published by {iso(by) if by else 'now'}")
        if curve is not None:
            table = outlook.curve(parse_hours("--curve", curve, least=1))
        elif threshold is not None:
            table = outlook.by_lead(threshold)
        else:
            table = outlook.by_lead(default_threshold(connection, target, quantity, outlook.issue_time))
    table = table.assign(p_exceed=table["p_exceed"].round(6), unit=THRESHOLD_UNITS[quantity], variable=quantity)
    table = table.assign(target=target.key, issue_time=outlook.issue_time, revision=outlook.revision)
    table = table.assign(status=outlook.status, simulated=str(target.simulated).lower(), guidance=outlook.guidance)
    say_attribution(target.simulated)
    table.to_csv(sys.stdout, index=False, float_format="%.6g", date_format=ISO_FORMAT, lineterminator="\n")


@app.command("compare-exceedance")
@reads_buoy_files
def compare_exceedance(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Buoy files of one site.")],
    variable: Annotated[Variable, typer.Option(help="What the threshold applies to.")] = Variable.HS,
    threshold: ThresholdOption = None,
    leads: Annotated[str, typer.Option(metavar="3,6", help="Hours ahead.")] = "6,12,24",
    model: Annotated[str, typer.Option(metavar="NAME", help="Gives the predictive distribution.")] = "rls",
    regressor: Annotated[
        str, typer.Option(metavar="forest|lasso|network", help="Gives the point forecast.")
    ] = "forest",
    folds: Annotated[int, typer.Option(min=1, max=1000, help="The number of random splits.")] = 10,
    trees: Annotated[int, typer.Option(min=1, max=10_000, help="In each forest.")] = 50,
    tree_cases: Annotated[int, typer.Option(min=10, help="The most cases that a tree grows on.")] = 2000,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Of the splits and the forests.")] = 0,
    *,
    reading: ReadOptions,
) -> None:
    """Score ways to an exceedance probability on buoy files, by Monte Carlo cross-validation, as CSV."""
    from forecasting.models import model_class
    from forecasting.products.exceedance.comparison import Comparison
    from forecasting.products.exceedance.methods import ReferenceMethods
    from forecasting.products.exceedance.outlook import checked_threshold
    from forecasting.sources.buoys.reports import read_reports
    from swellcast.cli.arguments import parse_leads
    from swellcast.cli.output import showing_log
    from swellcast.cli.progress import progress

    model_class(model)
    if model == "guidance":
        raise SwellcastError("the comparison uses buoy files alone, so the model guidance has nothing to go on")
    references, lead_hours = ReferenceMethods(regressor, trees, tree_cases, seed), parse_leads(leads)
    threshold = None if threshold is None else checked_threshold(threshold)
    reports = read_reports(files, reading)
    with showing_log(), progress("Cross-validation") as advance:
        table = Comparison(reports, variable, lead_hours, model, references, threshold).scores(folds, advance)
    if table["folds"].min() < folds or len(table.index.unique("lead_h")) < len(lead_hours):
        say("warning: folds without outcomes on both sides of the threshold were left out")
    table.to_csv(sys.stdout, float_format="%.5g", lineterminator="\n")

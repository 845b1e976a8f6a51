"""`swellcast verify`: score the forecasts that were issued."""

import sys
from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.arguments import SitesOption
from swellcast.cli.output import say, showing_log

app = typer.Typer()


@app.command()
def verify(
    sites: SitesOption = None,
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first issue day, UTC.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last issue day, included.")] = None,
) -> None:
    """Score the issued forecasts against buoys and meters, and print CSV by site, variable, model and lead."""
    from db.connect import connect
    from db.sites.registry import sites_in_service
    from db.verification.scores import punctuality, read_sums, scores_by_lead
    from flows.verification.scoring import run_verification
    from forecasting.clock import parse_time
    from forecasting.products.trading.request import Quantity
    from forecasting.quantities import Variable
    from swellcast.cli.settings import load_settings

    since, until = (None if text is None else parse_time(text).date() for text in (first, last))
    settings = load_settings()
    with showing_log():
        result = run_verification(settings, sites=sites, first=since, last=until)
    with connect(settings).connect() as connection:
        chosen, header, rows = sites_in_service(connection, sites), True, 0
        if not chosen:
            raise SwellcastError("there is no site yet; add one with `swellcast site add` or `swellcast import`")
        for site in chosen:
            for variable in (*map(Quantity, Variable), Quantity.POWER):
                table = scores_by_lead(read_sums(connection, [site], variable, since, until))
                table.insert(0, "site", site.key)
                table.insert(1, "variable", variable.value)
                table["simulated"] = str(site.simulated).lower()
                table.to_csv(sys.stdout, header=header, index=False, float_format="%.4g", lineterminator="\n")
                header, rows = False, rows + len(table)
        due, late, missed = punctuality(connection, chosen, since, until)[["due", "late", "missed"]].sum()
    say(f"{result.summary()}. Of {due} issues due, {late} were late and {missed} missed")
    if not rows:
        say("warning: no forecast that was published in time has an outcome in this period")
    result.raise_for_failures()

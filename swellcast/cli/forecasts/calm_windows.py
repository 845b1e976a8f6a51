"""`swellcast calm-windows`: when a crew can work."""

import sys
from typing import Annotated

import typer

from swellcast.cli.output import say_attribution

app = typer.Typer()


@app.command("calm-windows")
def calm_windows(
    key: Annotated[str, typer.Argument(metavar="KEY", help="A site.")],
    limit: Annotated[float, typer.Option(metavar="M", help="The height, in m, that Hs must stay under.")],
    hours: Annotated[str, typer.Option("--hours", metavar="HOURS", help="How long the work takes, as 8h or 2d.")],
    known_at: Annotated[str | None, typer.Option(metavar="TIME", help="Use what was published by then.")] = None,
) -> None:
    """Print the chance that Hs stays under a limit for some hours, by start time, as CSV."""
    from db.connect import connect
    from db.forecasts.calm_windows import read_calm_windows
    from db.power.portfolios import find_target
    from forecasting.clock import ISO_FORMAT, parse_time
    from swellcast.cli.arguments import parse_hours

    length_h, by = parse_hours("--hours", hours, least=1), parse_time(known_at) if known_at else None
    with connect().connect() as connection:
        site = find_target(connection, key)
        forecast, table = read_calm_windows(connection, site, limit, length_h, by)
    table = table.assign(target=site.key, limit_m=limit, hours=length_h, simulated=str(site.simulated).lower())
    table = table.assign(issue_time=forecast.issue_time, revision=forecast.revision, status=forecast.status)
    table = table.assign(neighbours=forecast.neighbours, guidance=forecast.guidance)
    say_attribution(site.simulated)
    table.to_csv(sys.stdout, index=False, float_format="%.6g", date_format=ISO_FORMAT, lineterminator="\n")

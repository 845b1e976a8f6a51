"""The commands that work on the database: `site`, `import`, `cycle` and `backfill`. None needs Prefect."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cli import neighbours, site
from cli.log import showing_log
from cli.output import say
from cli.read_options import reads_buoy_files
from forecasting.errors import SwellcastError
from forecasting.sources.read_options import ReadOptions

app = typer.Typer()
site.app.add_typer(neighbours.app, name="neighbours")
app.add_typer(site.app, name="site")

SitesOption = Annotated[list[str] | None, typer.Option("--site", metavar="KEY", help="Only this site; repeatable.")]


@app.command("import")
@reads_buoy_files
def import_(
    key: Annotated[str, typer.Option("--site", metavar="KEY", help="The site; a new one is added.")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="Buoy files, or GRIB files.")] = None,
    guidance: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Wave-model runs, as CSV or GRIB; repeatable.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="LAT,LON", help="The site's position, which GRIB needs.")] = None,
    te_ratio: Annotated[float | None, typer.Option(metavar="R", help="Te over APD, in place of a fitted one.")] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Store a site's buoy reports and guidance from local files."""
    from db.settings import load_settings
    from flows.importing import import_files
    from forecasting.sources.grib_cells import parse_point

    position = None if at is None else parse_point(at)
    with showing_log():
        import_files(load_settings(), key, files or [], guidance or [], reading, position=position, te_ratio=te_ratio)


@app.command()
def cycle(
    as_of: Annotated[str | None, typer.Option(metavar="TIME", help="A past issue time to forecast from.")] = None,
    known_at: Annotated[str | None, typer.Option(metavar="TIME|now", help="Use the inputs available by then.")] = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Add a revision where the issue exists.")] = False,
    sites: SitesOption = None,
    fetch: Annotated[bool, typer.Option(help="Read the live feeds first.")] = True,
) -> None:
    """Publish the forecast that is due, and print it as CSV."""
    from cli.forecast_csv import write_issue
    from db.connect import connect
    from db.settings import load_settings
    from flows.cycle import run_cycle

    settings = load_settings()
    with showing_log():
        result = run_cycle(settings, as_of=as_of, known_at=known_at, rerun=rerun, sites=sites, fetch=fetch)
    if not result.outcomes:
        raise SwellcastError("there is no site yet; add one with `swellcast site add` or `swellcast import`")
    say(result.summary() + ("; --rerun adds a revision" if "already issued" in result.outcomes.values() else ""))
    with connect(settings).connect() as connection:
        write_issue(connection, list(result.outcomes), result.issue_time, sys.stdout)
    result.raise_for_failures()


@app.command()
def backfill(
    sites: SitesOption = None, years: site.YearsOption = None, guidance_days: site.GuidanceDaysOption = None
) -> None:
    """Fetch the history that sites lack, and refit the models whose past it changes. It resumes where it stopped."""
    from db.settings import load_settings
    from flows.backfill import run_backfill

    with showing_log():
        result = run_backfill(load_settings(), sites=sites, years=years, guidance_days=guidance_days)
    result.raise_for_failures()

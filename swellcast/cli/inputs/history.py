"""`swellcast import` and `swellcast backfill`: a site's history, from files or from the feeds."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.sources.read_options import ReadOptions
from swellcast.cli.arguments import SitesOption
from swellcast.cli.output import say, showing_log
from swellcast.cli.read_options import AtOption, GuidanceOption, RunTimeOption, SourceOption, reads_buoy_files
from swellcast.cli.sites import site

if TYPE_CHECKING:
    from db.sites.registry import Site

app = typer.Typer()


@app.command("import")
@reads_buoy_files
def import_(
    key: Annotated[str, typer.Option("--site", metavar="KEY", help="The site; a new one is added.")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="Buoy files, or GRIB files.")] = None,
    guidance: GuidanceOption = None,
    at: AtOption = None,
    te_ratio: Annotated[float | None, typer.Option(metavar="R", help="Te over APD, in place of a fitted one.")] = None,
    *,
    source: SourceOption = None,
    run_time: RunTimeOption = None,
    reading: ReadOptions,
) -> None:
    """Store a site's buoy reports and guidance from local files."""
    from flows.inputs.importing import import_files
    from forecasting.clock import parse_time
    from forecasting.sources.guidance.grib_cells import parse_point
    from swellcast.cli.settings import load_settings

    position = None if at is None else parse_point(at)
    start = None if run_time is None else parse_time(run_time)
    with showing_log():
        imported = import_files(
            load_settings(),
            key,
            files or [],
            guidance or [],
            reading,
            position=position,
            te_ratio=te_ratio,
            source=source,
            run_time=start,
        )
    if imported.source is None:
        _say_how_to_forecast(imported)


def _say_how_to_forecast(imported: "Site") -> None:
    """Files often end long before the issue that is due, which would then be climatology."""
    from db.connect import connect
    from db.inputs.feed_ages import feed_ages
    from forecasting.clock import CYCLE_H, GUIDANCE_DELAY, due_issue, iso, issue_at_or_before, utc_now

    with connect().connect() as connection:
        buoy, *models = feed_ages(connection, [imported], utc_now())
    # A run is first used by the issue that follows its arrival.
    first_use = GUIDANCE_DELAY + timedelta(hours=CYCLE_H - 1)
    last_run = max((model.newest + first_use for model in models if model.newest), default=None)
    if not (ends := [time for time in (buoy.newest, last_run) if time]):
        return
    command, last_issue = f"swellcast cycle --site {imported.key}", issue_at_or_before(min(ends))
    say(f"`{command}` issues the forecast that is due.")
    if last_issue < due_issue(utc_now()) - timedelta(days=1):
        say(f"The history ends earlier. To forecast from its end: `{command} --as-of {iso(last_issue)} --no-fetch`")


@app.command()
def backfill(
    sites: SitesOption = None, years: site.YearsOption = None, guidance_days: site.GuidanceDaysOption = None
) -> None:
    """Fetch the history that sites lack, and refit the models whose past it changes. It resumes where it stopped."""
    from flows.inputs.backfill import run_backfill
    from swellcast.cli.settings import load_settings

    with showing_log():
        result = run_backfill(load_settings(), sites=sites, years=years, guidance_days=guidance_days)
    result.raise_for_failures()

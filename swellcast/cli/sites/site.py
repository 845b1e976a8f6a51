"""`swellcast site`: the places we forecast for."""

from typing import Annotated

import typer

from swellcast.cli.output import print_rows, say, showing_log

app = typer.Typer(help="Add, list and retire sites, and print their inputs.", no_args_is_help=True)

Key = Annotated[str, typer.Argument(metavar="KEY", help="The site's short name in commands.")]
YearsOption = Annotated[
    int | None, typer.Option("--years", min=0, max=60, help="Whole years of buoy data before this one.")
]
GuidanceDaysOption = Annotated[
    int | None,
    typer.Option("--guidance-days", min=0, max=3660, help="Days of wave-model runs, at about 70 MB a day and model."),
]
_LISTED = (
    "key",
    "name",
    "latitude",
    "longitude",
    "ndbc_station",
    "time_zone",
    "simulated",
    "active",
    "source",
    "station",
    "market",
    "market_zone",
)


@app.command()
def add(
    key: Annotated[
        list[str], typer.Argument(metavar="KEY", help="Stations such as 46042 or cdip:067, or a name of your own.")
    ],
    station: Annotated[str | None, typer.Option(metavar="ID", help="The station, if it is not KEY.")] = None,
    no_station: Annotated[bool, typer.Option("--no-station", help="Its reports are imported or pushed.")] = False,
    at: Annotated[str | None, typer.Option(metavar="LAT,LON", help="The position, if no station gives it.")] = None,
    name: Annotated[str | None, typer.Option(help="The name on pages, if not the station's.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The site's local time zone.")] = None,
    backfill: Annotated[bool, typer.Option(help="Fetch the history and fit the models now.")] = True,
    years: YearsOption = None,
    guidance_days: GuidanceDaysOption = None,
    simulated: Annotated[bool, typer.Option("--simulated", help="Label a new site's data as made up.")] = False,
) -> None:
    """Add sites, fetch their history in one download and fit their models. Change an existing site or bring it back."""
    from flows.inputs.backfill import run_backfill
    from flows.sites import register_site
    from forecasting.errors import SwellcastError
    from forecasting.sources.buoys.feeds.lookup import refuse_address
    from forecasting.sources.guidance.grib_cells import parse_point
    from swellcast.cli.settings import load_settings

    if station and no_station:
        raise typer.BadParameter("give either --station or --no-station")
    keys = [key] if isinstance(key, str) else list(dict.fromkeys(key))
    if len(keys) > 1 and (station or at or name):
        raise typer.BadParameter("--station, --at and --name describe one site, so give one KEY with them")
    # Before the database is reached, as the audit log would keep a password.
    for text in (*keys, station or ""):
        refuse_address(text)
    settings, position = load_settings(), None if at is None else parse_point(at)
    added, refused = [], []
    for each in keys:
        try:
            with showing_log():
                site = register_site(
                    settings,
                    each,
                    station=station,
                    no_station=no_station,
                    name=name,
                    position=position,
                    time_zone=timezone,
                    simulated=simulated,
                )
        except SwellcastError as error:
            if len(keys) == 1:
                raise
            refused.append(f"{each} was not added: {error}")
        else:
            added.append(site.key)
            say(f"Site {site.key} is in service: {site.name}")
            if no_station:
                say(f"`swellcast import --site {site.key} FILE` stores its buoy's reports.")
            elif site.source is None and site.latitude is not None:
                say(f"It has no station. `swellcast site add {site.key} --station ID` gives it one.")
    try:
        if backfill and added:
            with showing_log():
                result = run_backfill(settings, sites=added, years=years, guidance_days=guidance_days)
            result.raise_for_failures()
    except SwellcastError as error:
        if not refused:
            raise
        refused.append(str(error))
    if refused:
        raise SwellcastError("; ".join(refused))


@app.command("list")
def list_(retired: Annotated[bool, typer.Option("--all", help="Retired sites too.")] = False) -> None:
    """Print the sites as CSV."""
    from db.connect import connect
    from db.sites.registry import list_sites

    with connect().connect() as connection:
        sites = list_sites(connection, retired=retired)
    print_rows([_LISTED, *([getattr(site, column) for column in _LISTED] for site in sites)])


@app.command()
def remove(key: Key) -> None:
    """Retire a site. Its data and issued forecasts stay."""
    from db.connect import connect
    from db.sites.registry import retire_site

    with connect().begin() as connection:
        site = retire_site(connection, key)
    say(f"Site {site.key} is retired; its forecasts stay. `swellcast site add {site.key}` brings it back.")

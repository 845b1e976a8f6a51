"""`swellcast farm` and `swellcast portfolio`: what turns waves into megawatts."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from forecasting.sources.read_options import ReadOptions
from swellcast.cli.arguments import parse_hours
from swellcast.cli.output import print_rows, say, showing_log
from swellcast.cli.power.market import OwnMarketOption
from swellcast.cli.read_options import reads_matrix

app = typer.Typer(help="Set, show and remove a site's farm.", no_args_is_help=True)
portfolio_app = typer.Typer(help="Set, list and remove portfolios of farms.", no_args_is_help=True)

SiteKey = Annotated[str, typer.Argument(metavar="SITE", help="The site's key.")]
PortfolioKey = Annotated[str, typer.Argument(metavar="KEY", help="The portfolio's short name in commands.")]


class _Period(StrEnum):
    TE = "te"
    TP = "tp"


@app.command("set")
@reads_matrix
def set_(
    key: SiteKey,
    matrix: Annotated[Path | None, typer.Option(metavar="FILE", help="A power matrix in kW.")] = None,
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A device in the matrix file; without a file, `generic` or `none`."),
    ] = None,
    count: Annotated[int | None, typer.Option(help="The number of devices; at first 1.")] = None,
    availability: Annotated[float | None, typer.Option(help="The share of devices that work; at first 1.")] = None,
    grid_limit: Annotated[float | None, typer.Option(metavar="MW", help="The most it may export; 0 for none.")] = None,
    cut_out: Annotated[float | None, typer.Option(metavar="M", help="It stops above this Hs; 0 for none.")] = None,
    period: Annotated[_Period | None, typer.Option(help="The matrix's period, if it names none.")] = None,
    limits: Annotated[Path | None, typer.Option(metavar="FILE", help="InVEST's Param file, if elsewhere.")] = None,
    te_per_tp: Annotated[float | None, typer.Option(help="Te over Tp; at first the site's ratio.")] = None,
    capacity: Annotated[
        float | None, typer.Option(metavar="MW", help="For a farm with no matrix, which is learned from its meter.")
    ] = None,
    restart_below: Annotated[
        float | None, typer.Option(metavar="M", help="After a storm it restarts below this Hs; 0 for the cut-out.")
    ] = None,
    restart_delay: Annotated[
        str | None, typer.Option(metavar="HOURS", help="How long the sea must first stay that low; at first 0.")
    ] = None,
    market: OwnMarketOption = None,
    *,
    reading: ReadOptions,
) -> None:
    """Give a site a farm, or change it. What is not given stays as it is."""
    from typing import Any, cast

    from db.connect import connect
    from db.power.farms import changed_farm, default_farm, find_farm, set_farm
    from db.power.markets import remember_market
    from db.sites.registry import get_site
    from flows.power.past_errors import learn_errors
    from forecasting.clock import utc_now
    from forecasting.products.power.devices import MatrixPeriod, generic_device
    from forecasting.products.power.matrix import limits_beside, read_device

    given = {"count": count, "availability": availability, "te_per_tp": te_per_tp}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    optional = {"grid_limit_mw": grid_limit, "cut_out_m": cut_out, "restart_below_m": restart_below}
    changes |= {name: value or None for name, value in optional.items() if value is not None}
    if restart_delay is not None:
        changes["restart_delay_h"] = parse_hours("--restart-delay", restart_delay, least=0)
    if capacity is not None and (matrix or device == "generic"):
        raise typer.BadParameter("--capacity is for a farm with no matrix; --grid-limit caps one that has a matrix")
    if matrix:
        limits = limits or limits_beside(matrix)
        stated = cast("MatrixPeriod | None", period and period.value)
        changes["device"] = read_device(matrix, name=device, period=stated, limits=limits, options=reading)
        if limits:
            say(f"The device's limits are from {limits}")
    elif period or limits or device not in (None, "generic", "none"):
        raise typer.BadParameter("--device, --period and --limits need --matrix")
    elif device == "generic":
        changes["device"] = generic_device()
    elif device and capacity is None:
        raise typer.BadParameter("--device none needs --capacity")
    engine = connect()
    with engine.begin() as connection:
        site = get_site(connection, key)
        old = find_farm(connection, site)
        if capacity is not None and old and old.device.has_matrix and not device:
            raise SwellcastError(
                f"the farm at {site.key} has a matrix; add --device none to drop it, or use --grid-limit"
            )
        farm = changed_farm(old or default_farm(site), capacity, **changes)
        set_farm(connection, site, farm)
        if market is not None:
            remember_market(connection, site, market)
    say(f"Site {site.key} has {farm.count} x {farm.device.name}, {farm.capacity_mw:g} MW, from the next forecast on")
    if not farm.device.has_matrix:
        say("It has no matrix, so its power is forecast once its meter has readings: see `swellcast meter import`")
    with showing_log():
        learn_errors(engine, site, utc_now())


@app.command()
def show(key: SiteKey, matrix: Annotated[bool, typer.Option("--matrix", help="Its matrix instead.")] = False) -> None:
    """Print a site's farm as CSV."""
    from db.connect import connect
    from db.power.farms import get_farm
    from db.sites.registry import get_site

    with connect().connect() as connection:
        site = get_site(connection, key)
        farm = get_farm(connection, site)
    device = farm.device
    if matrix:
        if not device.has_matrix:
            raise SwellcastError(f"the farm at {site.key} has no matrix: it is learned from its meter")
        rows = ([height, *kw] for height, kw in zip(device.heights_m, device.kw, strict=True))
        print_rows([[f"Hs (m)/{device.period.title()} (s)", *device.periods_s], *rows])
        return
    names = ["count", "availability", "grid_limit_mw", "cut_out_m", "te_per_tp", "capacity_mw", "stops_above_m"]
    names += ["restart_below_m", "restart_delay_h"]
    print_rows(
        [
            ["site", "device", "period", "rated_kw", *names],
            [site.key, device.name, device.period, device.rated_kw, *(getattr(farm, name) for name in names)],
        ]
    )


@app.command()
def remove(key: SiteKey) -> None:
    """Stop forecasting power at a site. Issued forecasts stay."""
    from db.connect import connect
    from db.power.farms import remove_farm
    from db.sites.registry import get_site

    with connect().begin() as connection:
        site = get_site(connection, key)
        remove_farm(connection, site)
    say(f"Site {site.key} has no farm now; its power forecasts stay.")


@portfolio_app.command("set")
def set_members(
    key: PortfolioKey,
    sites: Annotated[list[str], typer.Argument(metavar="SITE...", help="Sites that have farms.")],
    name: Annotated[str | None, typer.Option(help="The name on pages.")] = None,
    market: OwnMarketOption = None,
) -> None:
    """Add a portfolio, or replace its sites."""
    from db.connect import connect
    from db.power.markets import remember_market
    from db.power.portfolios import set_portfolio

    with connect().begin() as connection:
        portfolio = set_portfolio(connection, key, sites, name)
        if market is not None:
            remember_market(connection, portfolio, market)
    say(f"Portfolio {portfolio.key} holds {', '.join(site.key for site in portfolio.sites)}")


@portfolio_app.command("list")
def list_() -> None:
    """Print the portfolios as CSV."""
    from db.connect import connect
    from db.power.portfolios import list_portfolios

    with connect().connect() as connection:
        rows = [[p.key, p.name, " ".join(site.key for site in p.sites), p.market] for p in list_portfolios(connection)]
    print_rows([["key", "name", "sites", "market"], *rows])


@portfolio_app.command("remove")
def retire(key: PortfolioKey) -> None:
    """Stop forecasting for a portfolio. Issued forecasts stay."""
    from db.connect import connect
    from db.power.portfolios import remove_portfolio

    with connect().begin() as connection:
        portfolio = remove_portfolio(connection, key)
    say(f"Portfolio {portfolio.key} is retired; its forecasts stay.")

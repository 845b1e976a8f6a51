"""The entry point. Command modules import their heavy libraries inside the command, so start-up stays quick."""

import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import swellcast
from forecasting.errors import SwellcastError
from swellcast.cli import access, alerts, notify
from swellcast.cli.audit import audited
from swellcast.cli.demo.choice import chosen_home
from swellcast.cli.doctor import command as doctor
from swellcast.cli.forecasts import calm_windows, cycle, exceedance
from swellcast.cli.inputs import fetch, grib, history, read
from swellcast.cli.models import model, reconstruct, train
from swellcast.cli.operations import backup, serve, status
from swellcast.cli.output import NO_ROOM
from swellcast.cli.phase import stream, training
from swellcast.cli.power import farm, market, meter, plan, trade
from swellcast.cli.sites import neighbours, site, stored
from swellcast.cli.verification import backtest, verify

PANELS = {
    "Run the platform": ("up", "demo", "status", "doctor", "backup", "restore", "user"),
    "Sites and forecasts": (
        "site",
        "import",
        "backfill",
        "cycle",
        "farm",
        "meter",
        "plan",
        "portfolio",
        "market",
        "alert",
        "notify",
    ),
    "Files for traders and operators": ("export", "bid", "reserve", "risk", "exceedance", "calm-windows"),
    "Models": ("train", "tune", "model", "verify"),
    "From files alone": (
        *("fetch", "read", "grib", "backtest", "backtest-sites", "backtest-bids"),
        *("compare-exceedance", "reconstruct", "phase"),
    ),
    "One role in each process": ("deploy", "worker", "dashboard"),
}


class InPanels(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        panel_of = {name: panel for panel, names in PANELS.items() for name in names}
        self.commands = {name: self.commands[name] for name in [*panel_of, *self.commands]}
        for name, panel in panel_of.items():
            self.commands[name].rich_help_panel = panel  # type: ignore[attr-defined]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Not in the option's callback: Typer imports pydantic to convert a value.
        if args[:1] == ["--version"]:
            print(f"swellcast {swellcast.__version__}")
            raise typer.Exit
        return super().parse_args(ctx, args)


app = typer.Typer(
    cls=InPanels,
    help="Probabilistic forecasts of waves and wave energy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for each in serve, status, backup, history, cycle, train, verify, trade, exceedance, read, grib, backtest, reconstruct:
    app.add_typer(each.app)
app.add_typer(calm_windows.app)
app.add_typer(fetch.app)
app.add_typer(doctor.app)
site.app.add_typer(neighbours.app, name="neighbours")
site.app.add_typer(stored.app)
app.add_typer(site.app, name="site")
app.add_typer(model.app, name="model")
training.app.add_typer(stream.app)
app.add_typer(training.app, name="phase")
app.add_typer(farm.app, name="farm")
app.add_typer(meter.app, name="meter")
app.add_typer(plan.app, name="plan")
app.add_typer(farm.portfolio_app, name="portfolio")
app.add_typer(market.app, name="market")
app.add_typer(alerts.app, name="alert")
app.add_typer(notify.app, name="notify")
app.add_typer(access.app, name="user")


@app.callback()
def _options(version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False) -> None:
    pass


def _discard_output() -> None:
    """Keeps Python from failing again on its last flush."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    try:
        with chosen_home(sys.argv[1:]), audited(sys.argv[1:]):
            try:
                app()
            finally:
                sys.stdout.flush()
    except SwellcastError as error:
        sys.exit(f"swellcast: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has had enough.
        _discard_output()
    except OSError as error:
        if error.filename is not None:
            sys.exit(f"swellcast: {error.filename}: {error.strerror}")
        if error.errno not in NO_ROOM:
            raise
        _discard_output()
        sys.exit(f"swellcast: the output cannot be written: {error.strerror}")
    except Exception as error:
        from db.lost_connection import LOST, is_lost_connection

        if not is_lost_connection(error):
            raise
        sys.exit(f"swellcast: {LOST}. What was committed is kept; run the command again once the database is back")

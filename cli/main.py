"""The entry point. Command modules import their heavy libraries inside the command, so start-up stays quick."""

import os
import sys

import typer

from cli import (
    alert,
    backtest,
    backup,
    exceedance,
    farm,
    grib,
    model,
    operate,
    phase,
    read,
    reconstruct,
    serve,
    status,
    trade,
    train,
    user,
    verify,
)
from cli.audit import audited
from cli.help_panels import InPanels
from cli.output import NO_ROOM
from forecasting.errors import SwellcastError

app = typer.Typer(
    cls=InPanels,
    help="Probabilistic forecasts of waves and wave energy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (serve, status, backup, operate, train, verify, trade, exceedance, read, grib, backtest, reconstruct):
    app.add_typer(commands.app)
app.add_typer(model.app, name="model")
app.add_typer(phase.app, name="phase")
app.add_typer(farm.app, name="farm")
app.add_typer(farm.portfolio_app, name="portfolio")
app.add_typer(alert.app, name="alert")
app.add_typer(user.app, name="user")


def _run_and_flush() -> None:
    try:
        app()
    finally:
        sys.stdout.flush()


def _discard_output() -> None:
    """Keeps Python from failing again on its last flush."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    try:
        with audited(sys.argv[1:]):
            _run_and_flush()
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

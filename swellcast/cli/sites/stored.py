"""`swellcast site observations` and `site runs`: a site's stored inputs, as tables that can be imported again."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.sites.site import Key

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

Since = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Nothing earlier.", show_default="the first")]
Until = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Nothing later.", show_default="the newest")]
KnownAt = Annotated[str | None, typer.Option(metavar="TIME", help="Only what was known by then.")]


@app.command()
def observations(key: Key, since: Since = None, until: Until = None, known_at: KnownAt = None) -> None:
    """Print the hourly means of a site's buoy reports as CSV, as models see them."""
    from db.inputs.known import read_observations

    _print(read_observations, "buoy reports", key, since, until, known_at)


@app.command()
def runs(key: Key, since: Since = None, until: Until = None, known_at: KnownAt = None) -> None:
    """Print a site's stored wave-model runs as CSV, rejected ones too. The times choose runs by their start."""
    from db.inputs.known import read_guidance

    _print(read_guidance, "wave-model runs", key, since, until, known_at)


def _print(read: Callable[..., "pd.DataFrame"], what: str, key: str, *times: str | None) -> None:
    from db.connect import connect
    from db.sites.registry import get_site
    from forecasting.clock import ISO_FORMAT, parse_time

    span = [None if text is None else parse_time(text) for text in times]
    with connect().connect() as connection:
        site = get_site(connection, key)
        rows = read(connection, [site], *span)
    if rows.empty:
        raise SwellcastError(f"site {site.key} has no {what}{' for those times' if any(span) else ''}")
    rows = rows.drop(columns="site").assign(simulated=str(site.simulated).lower())
    rows.to_csv(sys.stdout, index=False, float_format="%.6g", date_format=ISO_FORMAT, lineterminator="\n")

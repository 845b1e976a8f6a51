"""`swellcast market`, and the options that name a market or its day in other commands."""

from typing import Annotated

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.output import print_rows, say

app = typer.Typer(help="Define, list and remove electricity markets.", no_args_is_help=True)

MarketKey = Annotated[str, typer.Argument(metavar="KEY", help="The market's short name in commands.")]
MarketOption = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="Use this market's periods.", show_default="with --day, the target's market"),
]
OwnMarketOption = Annotated[str | None, typer.Option(metavar="KEY|none", help="The market of its delivery days.")]
KnownAtOption = Annotated[str | None, typer.Option(metavar="TIME|gate", help="Use nothing published later.")]
ZoneOption = Annotated[str | None, typer.Option(metavar="ZONE", help="Local time, in place of the site's.")]


@app.command("set")
def set_(
    key: MarketKey,
    like: Annotated[str | None, typer.Option(metavar="KEY", help="Start from this market's rules.")] = None,
    period: Annotated[int | None, typer.Option(metavar="MINUTES", help="5, 10, 15, 20, 30 or 60.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE|local", help="Its zone, or the local time of each site.")
    ] = None,
    day_start: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="At first 00:00. After 12:00, it is on the date before.")
    ] = None,
    gate: Annotated[str | None, typer.Option(metavar="HH:MM|none", help="Local time on the date before.")] = None,
    name: Annotated[str | None, typer.Option(help="The name on pages.")] = None,
) -> None:
    """Define a market, or change one. What is not given stays as it is."""
    from dataclasses import asdict
    from typing import Any

    from db.connect import connect
    from db.power.markets import get_market, list_markets, set_market
    from forecasting.products.trading.markets import NONE, MarketRules, market_key, parse_clock

    key = market_key(key)
    changes: dict[str, Any] = {} if period is None else {"period_min": period}
    if timezone is not None:
        changes["zone"] = None if timezone == "local" else timezone
    if day_start is not None:
        changes["day_start"] = parse_clock(day_start, "--day-start")
    if gate is not None:
        changes["gate"] = None if gate.lower() == NONE else parse_clock(gate, "--gate")
    with connect().begin() as connection:
        existing = list_markets(connection).get(key)
        base = get_market(connection, like) if like else existing
        if base is None and (period is None or timezone is None):
            raise SwellcastError("a new market needs --period and --timezone, or --like and a market to start from")
        changes |= {"key": key, "name": name or (existing.name if existing else key)}
        rules = MarketRules(**(asdict(base) if base else {}) | changes)
        set_market(connection, rules)
    say(f"Market {key} has {rules.summary}")


@app.command("list")
def list_() -> None:
    """Print the markets as CSV. One with no time zone follows the local time of each site."""
    from db.connect import connect
    from db.power.markets import list_markets

    with connect().connect() as connection:
        rows = [rules.listed() for rules in list_markets(connection).values()]
    print_rows([list(rows[0]), *(list(row.values()) for row in rows)])


@app.command()
def remove(key: MarketKey) -> None:
    """Remove a market that no farm or portfolio has."""
    from db.connect import connect
    from db.power.markets import remove_market

    with connect().begin() as connection:
        remove_market(connection, key)
    say(f"Market {key.lower()} is removed.")

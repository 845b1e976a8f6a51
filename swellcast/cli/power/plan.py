"""`swellcast plan`: a farm's planned outages and grid limits."""

import re
from collections.abc import Sequence
from dataclasses import astuple, fields
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.audit import command_actor
from swellcast.cli.output import print_rows, say
from swellcast.cli.power.farm import SiteKey

if TYPE_CHECKING:
    from db.power.plans import PlanRecord

app = typer.Typer(help="Enter, list and cancel planned outages and grid limits.", no_args_is_help=True)


@app.command()
def add(
    key: SiteKey,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="UTC, unless it names an offset.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="When it is over. A date alone is its 00:00.")],
    units_out: Annotated[str | None, typer.Option(metavar="N|all", help="How many devices are out.")] = None,
    cap: Annotated[float | None, typer.Option(metavar="MW", help="The most that the farm may export.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why, for other operators.")] = "",
) -> None:
    """Enter a plan, and print it as CSV. It may lie in the past."""
    from db.access import audit
    from db.connect import connect
    from db.power.plans import add_plan, stated_plan
    from db.sites.registry import get_site
    from forecasting.clock import parse_time

    plan = stated_plan(parse_time(start), parse_time(end), _units(units_out), cap)
    with connect().begin() as connection:
        record = add_plan(connection, get_site(connection, key), plan, command_actor(), note)
        audit.record(connection, command_actor(), "plan.add", record.site, record.audit_detail)
    _print([record])
    say(f"Plan {record.id} has {record.site} with {record.limit}. {_effect(record)}")


@app.command("list")
def list_(
    key: Annotated[str | None, typer.Argument(metavar="[SITE]", help="By default every site in service.")] = None,
    history: Annotated[bool, typer.Option("--history", help="The ended and cancelled ones too.")] = False,
) -> None:
    """Print the plans that are under way or to come, as CSV."""
    from db.connect import connect
    from db.power.plans import list_plans
    from db.sites.registry import get_site, list_sites

    with connect().connect() as connection:
        sites = list_sites(connection) if key is None else [get_site(connection, key)]
        _print(list_plans(connection, sites, history=history))


@app.command()
def cancel(key: SiteKey, plan_id: Annotated[int, typer.Argument(metavar="ID", help="From `plan list`.")]) -> None:
    """Withdraw a whole plan. Issued forecasts stay as they are."""
    from db.access import audit
    from db.connect import connect
    from db.power.plans import cancel_plan
    from db.sites.registry import get_site

    with connect().begin() as connection:
        record = cancel_plan(connection, get_site(connection, key), plan_id, command_actor())
        audit.record(connection, command_actor(), "plan.cancel", record.site, record.audit_detail)
    say(f"Plan {record.id} is cancelled. {_effect(record)}")


def _units(text: str | None) -> int | Literal["all"] | None:
    if text is None:
        return None
    if not re.fullmatch(r"[0-9]{1,9}|all", word := text.strip().lower()):
        raise SwellcastError(f"--units-out takes a whole number or `all`, not {text!r}")
    return "all" if word == "all" else int(word)


def _effect(record: "PlanRecord") -> str:
    from forecasting.clock import iso

    rerun = f"swellcast cycle --rerun --site {record.site}"
    return f"That counts from the next cycle, at {iso(record.next_cycle_at)}, or now with `{rerun}`."


def _print(records: Sequence["PlanRecord"]) -> None:
    from db.power.plans import PlanRecord
    from forecasting.clock import iso

    rows = ([iso(each) if isinstance(each, datetime) else each for each in astuple(record)] for record in records)
    print_rows([[field.name for field in fields(PlanRecord)], *rows])

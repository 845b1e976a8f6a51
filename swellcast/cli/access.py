"""`swellcast user`: who may use the dashboard and the API."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.errors import SwellcastError
from swellcast.cli.audit import command_actor
from swellcast.cli.output import print_rows, say

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from db.access.users import User

app = typer.Typer(help="Users of the dashboard and the API.", no_args_is_help=True)
token_app = typer.Typer(help="API tokens.", no_args_is_help=True)
app.add_typer(token_app, name="token")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
Sites = Annotated[str | None, typer.Option(metavar="KEY,KEY", help="The only sites that the user may see.")]
Address = Annotated[
    str | None, typer.Option(metavar="URL", help="The dashboard's address.", show_default="from the settings")
]
_ROLES = "operator|trader|admin"
_ROLE_HELP = "An operator reads forecasts, a trader also bids, and an admin may do everything."


@app.command()
def add(
    name: Name,
    role: Annotated[str, typer.Option(metavar=_ROLES, help=_ROLE_HELP)],
    sites: Sites = None,
    invite: Annotated[bool, typer.Option("--link", help="Print a one-time link in place of a password.")] = False,
    address: Address = None,
) -> None:
    """Add a user, who sees every site unless given --sites. The password is asked for, or read from standard input."""
    from db.access import audit
    from db.access.users import add_user
    from db.connect import connect

    secret = None if invite else _read_password()
    with connect().begin() as connection:
        user = add_user(connection, name, role, secret, _keys(sites))
        audit.record(connection, command_actor(), "user.add", user.name, {"role": role, "sites": _keys(sites) or "all"})
    say(f"Added {user.name} as {user.role}, with {'all sites' if user.all_sites else sites or 'no site'}.")
    if invite:
        link(user.name, address)


@app.command("list")
def list_() -> None:
    """Print the users as CSV."""
    from db.access.users import list_users
    from db.connect import connect
    from db.sites.registry import list_sites

    with connect().connect() as connection:
        sites, users = list_sites(connection, retired=True), list_users(connection)
    rows = (
        (
            *(user.name, user.role, user.disabled, user.all_sites),
            " ".join(site.key for site in sites if site.id in user.site_ids),
            *(user.from_provider, user.unconfirmed),
        )
        for user in users
    )
    _write(("name", "role", "disabled", "all_sites", "sites", "from_provider", "unconfirmed"), rows)


@app.command()
def change(
    name: Name,
    role: Annotated[str | None, typer.Option(metavar=_ROLES, help=_ROLE_HELP)] = None,
    sites: Sites = None,
    all_sites: Annotated[bool, typer.Option("--all-sites", help="Every site, those added later too.")] = False,
) -> None:
    """Change a user's role or sites."""
    from db.access.users import update_user

    if sites is not None and all_sites:
        raise SwellcastError("give either --sites or --all-sites")
    changes: dict[str, Any] = {} if role is None else {"role": role}
    if all_sites or sites is not None:
        changes["sites"] = _keys(sites)
    if not changes:
        raise SwellcastError("give --role, --sites or --all-sites")
    with _changing(name, "user.change", **changes) as (connection, user):
        update_user(connection, user, **changes)
    say(f"Changed {user.name}.")


@app.command()
def password(name: Name) -> None:
    """Set a password, asked for or read from standard input. It ends the user's sessions."""
    from db.access.users import set_password

    secret = _read_password()
    with _changing(name, "user.password") as (connection, user):
        set_password(connection, user, secret)
    say(f"Set the password of {user.name}, and ended their sessions.")


@app.command()
def disable(name: Name) -> None:
    """End a user's sessions, and refuse their logins and tokens."""
    from db.access.users import update_user

    with _changing(name, "user.disable") as (connection, user):
        update_user(connection, user, disabled=True)
    say(f"Disabled {user.name}.")


@app.command()
def enable(name: Name) -> None:
    """Let a disabled user in again, with the same password and tokens."""
    from db.access.users import update_user

    with _changing(name, "user.enable") as (connection, user):
        update_user(connection, user, disabled=False)
    say(f"Enabled {user.name}.")


@app.command()
def link(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The user's name.")] = None, address: Address = None
) -> None:
    """Print a one-time link with which a user chooses a password; without a name, one that creates the first admin."""
    from db.access.logins import first_admin_link, new_link
    from db.connect import connect
    from swellcast.cli.settings import load_settings
    from swellcast.cli.stack.ports import http_address

    settings = load_settings()
    address = address or http_address(settings.host, settings.port)
    if name is None:
        url = first_admin_link(connect(settings), address)
        if url is None:
            raise SwellcastError("there is an admin already, so name the user; `swellcast user list` shows them")
    else:
        with _changing(name, "user.link") as (connection, user):
            url = new_link(connection, user, address)
    say("This link works once, within an hour:")
    print(url)


@token_app.command("add")
def add_token(
    name: Name,
    label: Annotated[str, typer.Option(help="What it is for.")],
    days: Annotated[int, typer.Option(help="How long it lasts.")] = 365,
    write: Annotated[
        str | None,
        typer.Option(metavar="KEY,KEY", help="Make a write token: it pushes to these sites, and reads nothing."),
    ] = None,
    plans: Annotated[bool, typer.Option("--plans", help="Let it enter and cancel outages and grid limits.")] = False,
) -> None:
    """Print a new token. It cannot be shown again."""
    from db.access.tokens import create_token

    detail = {} if write is None else {"write_sites": _keys(write)}
    with _changing(name, "token.add", label=label, days=days, may_plan=plans, **detail) as (connection, user):
        secret = create_token(connection, user, label, days, _keys(write), may_plan=plans)
    print(secret)


@token_app.command("list")
def list_tokens(name: Name) -> None:
    """Print a user's tokens as CSV, without their secrets."""
    from db.access import tokens
    from db.access.users import get_user
    from db.connect import connect
    from db.sites.registry import list_sites

    with connect().connect() as connection:
        found = tokens.list_tokens(connection, get_user(connection, name))
        sites = list_sites(connection, retired=True)
    columns = "id", "label", "created_at", "expires_at", "last_used_at"
    rows = (
        [*(getattr(token, column) for column in columns), " ".join(token.write_keys(sites)), token.may_plan]
        for token in found
    )
    _write((*columns, "write_sites", "may_plan"), rows)


@token_app.command()
def revoke(name: Name, token_id: Annotated[int, typer.Argument(metavar="ID", help="From `token list`.")]) -> None:
    """Revoke one of a user's tokens."""
    from db.access.tokens import revoke_token

    with _changing(name, "token.revoke", token=token_id) as (connection, user):
        revoke_token(connection, user, token_id)
    say(f"Revoked token {token_id} of {user.name}.")


@contextmanager
def _changing(name: str, action: str, **detail: Any) -> Iterator[tuple["Connection", "User"]]:
    from db.access import audit
    from db.access.users import get_user
    from db.connect import connect

    with connect().begin() as connection:
        user = get_user(connection, name)
        yield connection, user
        audit.record(connection, command_actor(), action, user.name, detail)


def _read_password() -> str:
    """Never an argument, which other users of the machine can read."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


def _keys(sites: str | None) -> list[str] | None:
    return None if sites is None else sites.replace(",", " ").split()


def _write(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from forecasting.clock import iso

    print_rows([header, *([iso(each) if isinstance(each, datetime) else each for each in row] for row in rows)])

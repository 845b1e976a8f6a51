"""`swellcast notify`: users' destinations and subscriptions, and the hosts that may be reached."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import Channel
from swellcast.cli.audit import command_actor
from swellcast.cli.output import print_rows, say, showing_log

if TYPE_CHECKING:
    from sqlalchemy import Connection

app = typer.Typer(help="Alerts and the day's file by e-mail, Slack or Teams.", no_args_is_help=True)

Entry = Annotated[str, typer.Argument(metavar="HOST", help="@DOMAIN for e-mail; HOST, HOST:PORT or *.DOMAIN for chat.")]
DestinationId = Annotated[int, typer.Argument(metavar="DESTINATION", help="Its number.")]
Owner = Annotated[str | None, typer.Argument(metavar="[USER]", help="Only this user's.")]


@app.command()
def allow(entry: Entry) -> None:
    """Let messages go to a mail domain or a webhook's host. None is allowed at first."""
    from db.notifications.hosts import allow_host

    with _transaction() as connection:
        entry = allow_host(connection, entry, command_actor())
        _audit(connection, "allow", entry)
    say(f"Messages may go to {entry}")


@app.command()
def disallow(entry: Entry) -> None:
    """Take an entry off the list, also for messages that wait."""
    from db.notifications.hosts import disallow_host

    with _transaction() as connection:
        entry = disallow_host(connection, entry)
        _audit(connection, "disallow", entry)
    say(f"{entry} is off the list")


@app.command()
def hosts() -> None:
    """Print the allowed mail domains and hosts as CSV."""
    from db.notifications.hosts import list_allowed

    with _transaction() as connection:
        print_rows([("entry", "added_by"), *list_allowed(connection).items()])


@app.command()
def add(user: Annotated[str, typer.Argument(metavar="USER")], channel: Channel) -> None:
    """Add a destination and print its number. The address is asked for, or read from standard input."""
    from db.access.users import get_user
    from db.notifications.destinations import add_destination

    secret = channel != Channel.EMAIL
    address = typer.prompt("Address", hide_input=secret, err=True) if sys.stdin.isatty() else sys.stdin.read()
    with _transaction() as connection:
        destination = add_destination(connection, get_user(connection, user), channel, address)
        _audit(connection, "add", destination.user.name, destination=destination.label)
    print(destination.id)


@app.command()
def remove(number: DestinationId) -> None:
    """Remove a destination, with its subscriptions."""
    from db.notifications.destinations import get_destination, remove_destination

    with _transaction() as connection:
        destination = get_destination(connection, number)
        remove_destination(connection, destination)
        _audit(connection, "remove", destination.user.name, destination=destination.label)
    say(f"{destination.label} is removed")


@app.command()
def destinations(user: Owner = None) -> None:
    """Print the destinations as CSV, each with the outcome of its last message."""
    from db.access.users import get_user
    from db.notifications.destinations import last_delivery, list_destinations
    from forecasting.clock import iso

    rows: list[tuple[object, ...]] = [("id", "user", "channel", "address", "last_state", "last_time", "last_error")]
    with _transaction() as connection:
        for each in list_destinations(connection, get_user(connection, user) if user else None):
            last = last_delivery(connection, each)
            outcome = (last.state, iso(last.time), last.error or "") if last else ("", "", "")
            rows.append((each.id, each.user.name, each.address.channel, each.address.shown, *outcome))
    print_rows(rows)


@app.command()
def test(number: DestinationId) -> None:
    """Send a destination one test message, once."""
    from db.notifications.destinations import get_destination
    from db.notifications.sending import send_test_message
    from forecasting.clock import utc_now
    from forecasting.notifications.settings import MailSettings

    with _transaction() as connection:
        destination = get_destination(connection, number)
        error = send_test_message(connection, number, MailSettings.load(), utc_now())
        _audit(connection, "test", destination.user.name, destination=destination.label)
    if error:
        raise SwellcastError(f"{destination.label}: {error}")
    say(f"{destination.label} took the message")


@app.command()
def subscribe(
    number: DestinationId,
    keys: Annotated[list[str], typer.Argument(metavar="KEY...", help="Sites or portfolios that its user may see.")],
    before_gate: Annotated[
        int | None, typer.Option(metavar="MINUTES", help="Send the day's file this long before the gate, not alerts.")
    ] = None,
) -> None:
    """Send a destination the alerts of some targets, or their files for the next delivery day."""
    from db.notifications import subscriptions
    from db.notifications.destinations import get_destination

    with _transaction() as connection:
        destination = get_destination(connection, number)
        made = [subscriptions.subscribe(connection, destination, key, before_gate) for key in keys]
        detail = {"destination": destination.label, "targets": keys, "before_gate_min": before_gate}
        _audit(connection, "subscribe", destination.user.name, **detail)
    for each in made:
        say(f"Subscription {each.id}: {each.target}, {each.topic}, to {destination.label}")


@app.command()
def unsubscribe(number: Annotated[int, typer.Argument(metavar="SUBSCRIPTION", help="Its number.")]) -> None:
    """End a subscription."""
    from db.notifications import subscriptions

    with _transaction() as connection:
        ended = subscriptions.get_subscription(connection, number)
        subscriptions.unsubscribe(connection, ended)
        detail = {"destination": ended.destination.label, "target": ended.target}
        _audit(connection, "unsubscribe", ended.destination.user.name, **detail)
    say(f"Subscription {number} has ended")


@app.command("list")
def list_(user: Owner = None) -> None:
    """Print the subscriptions as CSV. `obstacle` says why one gets nothing at present."""
    from db.access.users import get_user
    from db.notifications.subscriptions import list_subscriptions, obstacle

    rows: list[tuple[object, ...]] = [("id", "user", "destination", "target", "before_gate_min", "obstacle")]
    with _transaction() as connection:
        for each in list_subscriptions(connection, get_user(connection, user) if user else None):
            terms = each.target, each.before_gate_min or "", obstacle(connection, each) or ""
            rows.append((each.id, each.destination.user.name, each.destination.id, *terms))
    print_rows(rows)


@app.command()
def send() -> None:
    """Send what is due now. A running dashboard does so every minute."""
    from db.connect import connect
    from flows.alerts.delivery import deliver

    with showing_log():
        say(f"Messages delivered: {deliver(connect())}")


@contextmanager
def _transaction() -> Iterator["Connection"]:
    from db.connect import connect

    with connect().begin() as connection:
        yield connection


def _audit(connection: "Connection", action: str, subject: str, **detail: Any) -> None:
    """Not from the command's arguments, among which a webhook's address may have been typed by mistake."""
    from db.access import audit

    audit.record(connection, command_actor(), f"notify.{action}", subject, detail)

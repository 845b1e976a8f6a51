"""`swellcast alert`: rules, their alerts, and the webhook."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.csv_cells import csv_cell
from swellcast.cli.audit import command_actor
from swellcast.cli.forecasts.exceedance import TargetArgument, ThresholdOption, VariableOption
from swellcast.cli.output import say, showing_log

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer(help="Alert rules, alerts and the webhook.", no_args_is_help=True)
webhook = typer.Typer(help="Where alerts are sent.", no_args_is_help=True)
app.add_typer(webhook, name="webhook")


@app.command()
def add(
    key: TargetArgument,
    variable: VariableOption = None,
    threshold: ThresholdOption = None,
    probability: Annotated[float, typer.Option(metavar="P", help="The chance that opens an alert.")] = 0.5,
    horizon: Annotated[str, typer.Option(metavar="HOURS", help="How far ahead to look.")] = "48h",
    kind: Annotated[
        str, typer.Option(metavar="NAME", help="above, below, ramp or shut_down. Below and ramp need --threshold.")
    ] = "above",
    within: Annotated[
        str | None, typer.Option(metavar="HOURS", help="The longest that a ramp may take.", show_default="3h")
    ] = None,
    direction: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a ramp: up, down or either.", show_default="either")
    ] = None,
) -> None:
    """Add a rule, and hold it against the current forecast at once."""
    from db.alerts.rules import add_rule
    from db.connect import connect
    from db.forecasts.exceedance import check_target, default_threshold
    from db.power.portfolios import find_target
    from flows.alerts.delivery import deliver
    from flows.alerts.rules import check_rules
    from forecasting.clock import utc_now
    from forecasting.products.alert_conditions import Kind
    from swellcast.cli.arguments import parse_hours

    ramp_h = None if within is None else parse_hours("--within", within, least=1)
    horizon_h, engine = parse_hours("--horizon", horizon, least=1), connect()
    with engine.begin() as connection:
        target = find_target(connection, key)
        if threshold is None and kind == Kind.ABOVE:
            threshold = default_threshold(connection, target, check_target(connection, target, variable), utc_now())
        terms = variable, threshold, probability, horizon_h
        rule = add_rule(connection, target, *terms, command_actor(), kind=kind, ramp_h=ramp_h, direction=direction)
    event = f"{rule.condition} at {target.key}"
    say(f"Rule {rule.id}: {event}, with a chance of {probability:g} or more within {horizon_h} h")
    with showing_log():
        check_rules(engine)
        deliver(engine)


@app.command()
def remove(rule_id: Annotated[int, typer.Argument(metavar="RULE", help="Its number.")]) -> None:
    """Remove a rule and close its alerts, which stay on record."""
    from db.alerts.events import remove_rule
    from db.connect import connect
    from flows.alerts.delivery import deliver
    from forecasting.clock import utc_now

    with connect().begin() as connection:
        rule = remove_rule(connection, rule_id, utc_now())
    say(f"Rule {rule.id} of {rule.target} is removed")
    with showing_log():
        deliver(connect())


@app.command()
def rules() -> None:
    """Print the rules as CSV."""
    from dataclasses import astuple, fields

    import pandas as pd

    from db.alerts.rules import Rule, list_rules
    from db.connect import connect

    with connect().connect() as connection:
        rows = [astuple(rule) for rule in list_rules(connection)]
    _print(pd.DataFrame(rows, columns=[field.name for field in fields(Rule)]))


@app.command("list")
def list_(
    keys: Annotated[list[str] | None, typer.Argument(metavar="[KEY]...", help="Sites or portfolios.")] = None,
    past: Annotated[bool, typer.Option("--past", help="The closed alerts instead.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=10**6, help="The most closed alerts.")] = 100,
) -> None:
    """Print the open alerts as CSV."""
    from db.alerts.events import active_alerts, past_alerts
    from db.connect import connect
    from db.power.portfolios import find_target

    with connect().connect() as connection:
        targets = [find_target(connection, key) for key in keys] if keys else None
        _print(past_alerts(connection, targets, limit) if past else active_alerts(connection, targets))


@webhook.command("set")
def set_() -> None:
    """Set the address. It is a secret, so it is asked for, or read from standard input."""
    from db.alerts.webhook import set_webhook
    from db.connect import connect

    url = typer.prompt("Address", hide_input=True, err=True) if sys.stdin.isatty() else sys.stdin.read()
    with connect().begin() as connection:
        set_webhook(connection, url, command_actor())
    say("The webhook is set; `swellcast alert webhook test` tries it")


@webhook.command()
def clear() -> None:
    """Send nothing more."""
    from db.alerts.webhook import clear_webhook
    from db.connect import connect

    with connect().begin() as connection:
        clear_webhook(connection)
    say("No webhook is set")


@webhook.command()
def show() -> None:
    """Say whether one is set, and print the newest messages as CSV."""
    from db.alerts.webhook import list_messages, webhook_setting
    from db.connect import connect
    from forecasting.clock import iso

    with connect().connect() as connection:
        setting = webhook_setting(connection)
        say(f"The webhook was set by {setting.set_by} at {iso(setting.set_at)}" if setting else "No webhook is set")
        _print(list_messages(connection))


@webhook.command()
def test() -> None:
    """Send one message of type `test`, once."""
    from db.connect import connect
    from flows.alerts.delivery import send_test

    send_test(connect())
    say("The webhook took the message")


def _print(table: "pd.DataFrame") -> None:
    from forecasting.clock import ISO_FORMAT

    table.map(csv_cell).to_csv(
        sys.stdout, index=False, float_format="%.6g", date_format=ISO_FORMAT, lineterminator="\n"
    )

"""Turning a message of the outbox into what its user may be told now, and sending that."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any

import pandas as pd
from sqlalchemy import Connection, select

from db.access.users import User, visible_keys
from db.access.visibility import hidden_issue_times
from db.alerts.outbox import record_attempt, store_message
from db.forecasts.exports import export
from db.notifications.destinations import Destination, get_destination
from db.notifications.hosts import check_allowed
from db.notifications.subscriptions import DAY_FILE, gated_calendar, permitted_target
from db.power.portfolios import Portfolio, Target
from db.schema import webhook_messages as messages
from forecasting.attribution import attribution
from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import Channel
from forecasting.notifications.notices import TEST_NOTICE, Notice, day_notice, no_forecast_notice
from forecasting.notifications.settings import MailSettings
from forecasting.products.alerts import describe
from forecasting.products.trading.request import ExportRequest, Quantity
from forecasting.products.trading.spans import NoForecastError
from forecasting.webhook import TIMEOUT_S, Message

# A mail server answers some ten times for one message, so a destination gets longer than the webhook.
TIMEOUT_FACTOR = 2


def send_message(
    connection: Connection,
    destination: Destination,
    message: Message,
    mail: MailSettings,
    now: datetime,
    limit_s: float,
) -> str | None:
    """What went wrong with this try, if anything. Raises SwellcastError if the message may not go at all."""
    check_allowed(connection, destination.address)
    notice = TEST_NOTICE if message.body["type"] == "test" else _notice(connection, destination, message, now)
    # Imported here, as Apprise is slow to load.
    from forecasting.notifications.channels import send_within

    return send_within(destination.address, notice, message.id, mail, limit_s)


def send_test_message(connection: Connection, destination_id: int, mail: MailSettings, now: datetime) -> str | None:
    """One try, which is recorded as the destination's last delivery. Gives what went wrong, if anything."""
    destination, message = get_destination(connection, destination_id), Message.new("test", {}, now)
    if destination.user.disabled:
        raise SwellcastError(f"the user {destination.user.name} is disabled")
    store_message(connection, message, f"test/{message.id}", now, destination.id)
    error = send_message(connection, destination, message, mail, now, TIMEOUT_FACTOR * TIMEOUT_S)
    record_attempt(connection, message, now, error, None)
    return error


def _notice(connection: Connection, destination: Destination, message: Message, now: datetime) -> Notice:
    if connection.scalar(select(messages.c.subscription_id).filter_by(id=message.id)) is None:
        raise SwellcastError("its subscription has ended")
    data, for_file = message.body["data"], message.body["type"] == DAY_FILE
    target = permitted_target(connection, destination.user, data["target"], for_file)
    if for_file:
        notice = _day_file(connection, destination, target, data, now)
    else:
        _refuse_hidden(connection, destination.user, target, {pd.Timestamp(data["issue_time"])})
        notice = Notice(*describe(message.body))
    if target.name != target.key:
        notice = replace(notice, text=f"{' '.join(target.name.split())} ({target.key})\n{notice.text}")
    return notice.as_simulated() if target.simulated else notice


def _day_file(
    connection: Connection, destination: Destination, target: Target, data: dict[str, Any], now: datetime
) -> Notice:
    calendar, day = gated_calendar(connection, target), date.fromisoformat(data["day"])
    if calendar.gate(day) <= now:
        raise SwellcastError("the gate had closed")
    known_at = datetime.fromisoformat(data["known_at"])
    try:
        made = export(
            connection, ExportRequest(target=target.key, variable=Quantity.ENERGY, day=day, known_at=known_at)
        )
    except NoForecastError as error:
        return no_forecast_notice(target.key, calendar, day, str(error))
    _refuse_hidden(connection, destination.user, target, set(made.table["issue_time"].dropna()))
    made = made.told_to(visible_keys(connection, destination.user))
    notice = day_notice(target.key, calendar, day, made.table, known_at)
    if destination.address.channel != Channel.EMAIL:
        return replace(notice, text=f"{notice.text}\nThe file is on the dashboard's Trading page.")
    text = f"{notice.text}\n\n{attribution(target.simulated)}".rstrip()
    return replace(notice, text=text, file=(made.file_name, made.content))


def _refuse_hidden(connection: Connection, user: User, target: Target, issue_times: set[pd.Timestamp]) -> None:
    if isinstance(target, Portfolio) and issue_times & set(
        hidden_issue_times(connection, user, target, min(issue_times))
    ):
        raise SwellcastError(f"that forecast of {target.key} was made when it held sites that are not among yours")

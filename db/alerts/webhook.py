"""The one webhook, and its messages in the outbox. Callers make sure that only an admin changes it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import pandas as pd
from sqlalchemy import Connection, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from db.alerts.outbox import FOR_WEBHOOK, PENDING, queue_for_subscribers, store_message
from db.bulk import read_frame
from db.schema import webhook
from db.schema import webhook_messages as messages
from forecasting.webhook import Message, checked_url


@dataclass(frozen=True)
class WebhookSetting:
    """All that may be shown of it."""

    set_by: str
    set_at: datetime


def set_webhook(connection: Connection, url: str, actor: str) -> None:
    """Messages that still wait go to the new address."""
    values = {"url": checked_url(url.strip()), "set_by": actor, "set_at": func.now()}
    connection.execute(insert(webhook).values(values).on_conflict_do_update(index_elements=["single"], set_=values))


def clear_webhook(connection: Connection) -> None:
    connection.execute(delete(webhook))
    waiting = update(messages).where(FOR_WEBHOOK, PENDING)
    connection.execute(waiting.values(next_attempt_at=None, error="the webhook was cleared"))


def webhook_setting(connection: Connection) -> WebhookSetting | None:
    row = connection.execute(select(webhook.c.set_by, webhook.c.set_at)).first()
    return None if row is None else WebhookSetting(*row)


def webhook_url(connection: Connection) -> str | None:
    """A secret: for the sender alone."""
    return connection.scalar(select(webhook.c.url))


def queue_message(connection: Connection, kind: str, subject: str, data: dict[str, Any], now: datetime) -> UUID | None:
    """Call it in the transaction that stores what it tells. Messages of one subject go out in order.

    Gives the id of the webhook's message, if a webhook is set. An alert also goes to its target's subscribers.
    """
    if subject.startswith("alert/"):
        queue_for_subscribers(connection, kind, subject, data, now)
    if webhook_setting(connection) is None:
        return None
    message = Message.new(kind, data, now)
    store_message(connection, message, subject, now)
    return message.id


def hold_last_message(connection: Connection, subject: str) -> dict[str, Any] | None:
    """Its body. The webhook's row is locked until this transaction ends, so the next caller sees what it queued."""
    connection.execute(select(webhook.c.single).with_for_update())
    newest_first = select(messages.c.body).filter_by(subject=subject).order_by(messages.c.number.desc())
    return connection.scalar(newest_first.limit(1))


def list_messages(connection: Connection, limit: int = 100) -> pd.DataFrame:
    """Newest first. One with neither `delivered_at` nor `next_attempt_at` was given up."""
    columns = messages.c["subject", "queued_at", "attempts", "delivered_at", "next_attempt_at", "error"]
    query = select(messages.c.id, messages.c.body["type"].astext.label("type"), *columns).where(FOR_WEBHOOK)
    return read_frame(connection, query.order_by(messages.c.number.desc()).limit(limit))

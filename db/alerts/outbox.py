"""The one outbox. A message goes to a user's destination or, where `destination_id` is None, to the webhook."""

from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, exists, func, insert, or_, select, update

from db.schema import portfolios, sites, subscriptions
from db.schema import webhook_messages as messages
from forecasting.webhook import Message

PENDING = messages.c.next_attempt_at.is_not(None)
FOR_WEBHOOK = messages.c.destination_id.is_(None)


def store_message(
    connection: Connection,
    message: Message,
    subject: str,
    now: datetime,
    destination_id: int | None = None,
    subscription_id: int | None = None,
) -> None:
    """A destination gets the messages of one subject in order."""
    to = {"destination_id": destination_id, "subscription_id": subscription_id}
    times = {"queued_at": now, "next_attempt_at": now}
    connection.execute(insert(messages).values(id=message.id, subject=subject, body=message.body, **times, **to))


def queue_for_subscribers(connection: Connection, kind: str, subject: str, data: dict[str, Any], now: datetime) -> None:
    """An alert, for each subscription to its target. Rights are checked when it is sent."""
    query = select(subscriptions.c.destination_id, subscriptions.c.id).select_from(
        subscriptions.outerjoin(sites).outerjoin(portfolios, subscriptions.c.portfolio_id == portfolios.c.id)
    )
    query = query.where(or_(sites.c.key == data["target"], portfolios.c.key == data["target"]))
    query = query.where(subscriptions.c.before_gate_min.is_(None)).order_by(subscriptions.c.id)
    # The lock keeps a subscription that ends just now from failing the alert's transaction.
    for row in connection.execute(query.with_for_update(read=True, key_share=True, of=subscriptions)).all():
        store_message(connection, Message.new(kind, data, now), subject, now, *row)


def due_destinations(connection: Connection, now: datetime) -> list[int | None]:
    """Those with a message to send. The ones that have been failing come last."""
    failures = func.count().filter(messages.c.attempts > 0)
    query = select(messages.c.destination_id).where(PENDING).group_by(messages.c.destination_id)
    return list(
        connection.scalars(query.having(func.bool_or(_due(now))).order_by(failures, func.min(messages.c.number)))
    )


def claim_message(connection: Connection, now: datetime, destination_id: int | None = None) -> Message | None:
    """A message that is due, the least tried first. No other sender gets it until this transaction ends."""
    query = select(*messages.c["id", "body", "attempts"]).filter_by(destination_id=destination_id).where(_due(now))
    query = query.order_by(messages.c.attempts, messages.c.number).limit(1)
    row = connection.execute(query.with_for_update(skip_locked=True)).first()
    return None if row is None else Message(*row)


def record_attempt(
    connection: Connection, message: Message, now: datetime, error: str | None, retry_at: datetime | None
) -> None:
    outcome = {"error": error, "next_attempt_at": retry_at, "delivered_at": None if error else now}
    connection.execute(update(messages).filter_by(id=message.id).values(attempts=message.attempts + 1, **outcome))


def next_attempt_time(connection: Connection, after: datetime) -> datetime | None:
    """Of the webhook's messages."""
    soonest = select(func.min(messages.c.next_attempt_at))
    return connection.scalar(soonest.where(FOR_WEBHOOK, messages.c.next_attempt_at > after))


def give_up_before(connection: Connection, time: datetime) -> None:
    too_old = update(messages).where(PENDING, messages.c.queued_at < time)
    connection.execute(too_old.values(next_attempt_at=None, error=func.coalesce(messages.c.error, "was too old")))


def forget_before(connection: Connection, time: datetime) -> None:
    """Users' messages. The webhook's stay, as the late alarm reads its state from them."""
    connection.execute(delete(messages).where(~FOR_WEBHOOK, ~PENDING, messages.c.queued_at < time))


def _due(now: datetime) -> ColumnElement[bool]:
    earlier = messages.alias()
    behind_another = exists().where(
        earlier.c.subject == messages.c.subject,
        earlier.c.destination_id.is_not_distinct_from(messages.c.destination_id),
        earlier.c.number < messages.c.number,
        earlier.c.next_attempt_at.is_not(None),
    )
    return (messages.c.next_attempt_at <= now) & ~behind_another

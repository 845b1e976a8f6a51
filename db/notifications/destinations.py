"""Where a user wants messages sent, and how the last one fared."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, delete, select, true
from sqlalchemy.dialects.postgresql import insert

from db.access.users import USER_COLUMNS, User, user_of
from db.notifications.hosts import check_allowed
from db.schema import destinations, users
from db.schema import webhook_messages as messages
from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import Address, parse_address

MAX_ID = 2**31 - 1
MAX_DESTINATIONS = 20


@dataclass(frozen=True)
class Destination:
    id: int
    user: User
    address: Address

    @property
    def label(self) -> str:
        """All that may be shown of it."""
        return f"{self.address.shown} (#{self.id})"


@dataclass(frozen=True)
class Delivery:
    """`state` is `delivered`, `waiting` or `given up`."""

    state: str
    time: datetime
    error: str | None


def add_destination(connection: Connection, user: User, channel: str, address: str) -> Destination:
    """Or the one that the user has at this address already."""
    parsed = parse_address(channel, address)
    check_allowed(connection, parsed)
    values = {"user_id": user.id, "channel": parsed.channel.value, "address": parsed.text}
    connection.execute(insert(destinations).values(values).on_conflict_do_nothing())
    own = list_destinations(connection, user)
    if len(own) > MAX_DESTINATIONS:
        raise SwellcastError(f"a user has up to {MAX_DESTINATIONS} destinations; remove one first")
    return next(each for each in own if each.address == parsed)


def remove_destination(connection: Connection, destination: Destination) -> None:
    """With its subscriptions and messages."""
    connection.execute(delete(destinations).filter_by(id=destination.id))


def list_destinations(connection: Connection, user: User | None = None) -> list[Destination]:
    """Of one user, or of all."""
    return _read(connection, true() if user is None else destinations.c.user_id == user.id)


def find_destination(connection: Connection, destination_id: int) -> Destination | None:
    return (
        next(iter(_read(connection, destinations.c.id == destination_id)), None)
        if 0 < destination_id <= MAX_ID
        else None
    )


def get_destination(connection: Connection, destination_id: int) -> Destination:
    destination = find_destination(connection, destination_id)
    if destination is None:
        raise SwellcastError(f"there is no destination {destination_id}; `swellcast notify destinations` shows them")
    return destination


def last_delivery(connection: Connection, destination: Destination) -> Delivery | None:
    """Of its newest message."""
    newest_first = select(messages).filter_by(destination_id=destination.id).order_by(messages.c.number.desc())
    row = connection.execute(newest_first.limit(1)).first()
    if row is None:
        return None
    state = "delivered" if row.delivered_at else "waiting" if row.next_attempt_at else "given up"
    return Delivery(state, row.delivered_at or row.queued_at, row.error)


def _read(connection: Connection, condition: ColumnElement[bool]) -> list[Destination]:
    query = select(*USER_COLUMNS, destinations.c.id.label("number"), *destinations.c["channel", "address"])
    rows = connection.execute(query.join_from(destinations, users).where(condition).order_by(destinations.c.id))
    return [Destination(row.number, user_of(row), parse_address(row.channel, row.address)) for row in rows]

"""What a destination gets: a target's alerts, or its file for the next delivery day."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy import ColumnElement, Connection, delete, func, or_, select, true, update
from sqlalchemy.dialects.postgresql import insert

from db.access.users import Role, UnknownTargetError, User, visible_target
from db.alerts.outbox import store_message
from db.notifications.destinations import MAX_ID, Destination, list_destinations
from db.power.markets import calendar_in, get_market
from db.power.portfolios import Target, list_portfolios
from db.schema import destinations, portfolios, sites, subscriptions
from db.sites.registry import Site
from forecasting.errors import SwellcastError
from forecasting.products.trading.markets import Calendar
from forecasting.webhook import Message

DAY_FILE = "day.file"
FILE_ROLES = frozenset({Role.TRADER, Role.ADMIN})
LEAST_BEFORE_GATE_MIN, MOST_BEFORE_GATE_MIN = 5, 720


@dataclass(frozen=True)
class Subscription:
    id: int
    destination: Destination
    target: str
    before_gate_min: int | None

    @property
    def topic(self) -> str:
        return "alerts" if self.before_gate_min is None else f"day's file, {self.before_gate_min} min before the gate"


def subscribe(
    connection: Connection, destination: Destination, key: str, before_gate_min: int | None = None
) -> Subscription:
    """To the target's alerts or, with `before_gate_min`, to its day's file. Doing so again changes the minutes."""
    for_file = before_gate_min is not None
    if before_gate_min is not None and not LEAST_BEFORE_GATE_MIN <= before_gate_min <= MOST_BEFORE_GATE_MIN:
        raise SwellcastError(f"the file goes {LEAST_BEFORE_GATE_MIN} to {MOST_BEFORE_GATE_MIN} minutes before the gate")
    target = permitted_target(connection, destination.user, key, for_file)
    if for_file:
        gated_calendar(connection, target)
    terms = {"destination_id": destination.id, "site_id" if isinstance(target, Site) else "portfolio_id": target.id}
    connection.execute(insert(subscriptions).values(**terms, before_gate_min=before_gate_min).on_conflict_do_nothing())
    same = update(subscriptions).filter_by(**terms).where(subscriptions.c.before_gate_min.is_not(None) == for_file)
    number = connection.execute(same.values(before_gate_min=before_gate_min).returning(subscriptions.c.id)).scalar_one()
    return Subscription(number, destination, target.key, before_gate_min)


def unsubscribe(connection: Connection, subscription: Subscription) -> None:
    connection.execute(delete(subscriptions).filter_by(id=subscription.id))


def list_subscriptions(connection: Connection, user: User | None = None) -> list[Subscription]:
    """Of one user, or of all."""
    return _read(connection, true() if user is None else destinations.c.user_id == user.id)


def get_subscription(connection: Connection, subscription_id: int) -> Subscription:
    found = _read(connection, subscriptions.c.id == subscription_id) if 0 < subscription_id <= MAX_ID else []
    if not found:
        raise SwellcastError(f"there is no subscription {subscription_id}; `swellcast notify list` shows them")
    return found[0]


def permitted_target(connection: Connection, user: User, key: str, for_file: bool) -> Target:
    """The target, if it is in service and the user may have its alerts, or its file, now."""
    if user.disabled:
        raise SwellcastError(f"the user {user.name} is disabled")
    if for_file and user.role not in FILE_ROLES:
        raise SwellcastError("the day's file is for traders and admins")
    target = visible_target(connection, user, key)
    if not (target.active if isinstance(target, Site) else target in list_portfolios(connection)):
        raise UnknownTargetError(f"{target.key} is no longer in service")
    return target


def gated_calendar(connection: Connection, target: Target) -> Calendar:
    """That of the target's remembered market, which must have a gate."""
    if target.market is None:
        raise SwellcastError(f"{target.key} has no market; an admin gives it one on the Markets page")
    calendar = calendar_in(get_market(connection, target.market), target)
    if calendar.gate_clock is None:
        raise SwellcastError(f"the market of {target.key}, {calendar.market}, has no gate")
    return calendar


def obstacle(connection: Connection, subscription: Subscription) -> str | None:
    """Why it gets nothing at present."""
    for_file = subscription.before_gate_min is not None
    try:
        target = permitted_target(connection, subscription.destination.user, subscription.target, for_file)
        if for_file:
            gated_calendar(connection, target)
    except SwellcastError as error:
        return str(error)
    return None


def queue_day_files(connection: Connection, now: datetime) -> None:
    """Those whose time has come and whose gate is open, once for each delivery day, however many processes call it."""
    for each in _read(connection, subscriptions.c.before_gate_min.is_not(None)):
        # A listing shows the obstacle.
        with suppress(SwellcastError):
            target = permitted_target(connection, each.destination.user, each.target, for_file=True)
            calendar = gated_calendar(connection, target)
            day = _next_day_to_close(calendar, now)
            if calendar.gate(day) - now <= timedelta(minutes=each.before_gate_min or 0) and _take(
                connection, each, day
            ):
                # To the microsecond, so that every try makes the same file.
                data = {"target": target.key, "day": str(day), "known_at": now.isoformat()}
                message = Message.new(DAY_FILE, data, now)
                store_message(connection, message, f"file/{target.key}/{day}", now, each.destination.id, each.id)


def _next_day_to_close(calendar: Calendar, now: datetime) -> date:
    day = calendar.day_of(now)
    while calendar.gate(day) <= now:
        day += timedelta(days=1)
    return day


def _take(connection: Connection, subscription: Subscription, day: date) -> bool:
    last = subscriptions.c.last_day
    new = update(subscriptions).filter_by(id=subscription.id).where(or_(last.is_(None), last < day))
    return bool(connection.execute(new.values(last_day=day)).rowcount)


def _read(connection: Connection, condition: ColumnElement[bool]) -> list[Subscription]:
    table = subscriptions.c
    joined = subscriptions.join(destinations).outerjoin(sites, table.site_id == sites.c.id)
    query = select(table.id, table.destination_id, func.coalesce(sites.c.key, portfolios.c.key), table.before_gate_min)
    query = query.select_from(joined.outerjoin(portfolios, table.portfolio_id == portfolios.c.id))
    rows = connection.execute(query.where(condition).order_by(table.id)).all()
    places = {each.id: each for each in list_destinations(connection)} if rows else {}
    return [Subscription(number, places[to], key, minutes) for number, to, key, minutes in rows if to in places]

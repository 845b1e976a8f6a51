"""Sends the outbox to the webhook and to users' destinations. Nothing here logs an address, which may hold a token."""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import Enum, auto

from sqlalchemy import Connection, Engine

from db.alerts import outbox
from db.alerts.webhook import webhook_url
from db.lost_connection import logging_faults
from db.notifications.destinations import find_destination
from db.notifications.sending import TIMEOUT_FACTOR, send_message
from db.notifications.subscriptions import DAY_FILE, queue_day_files
from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import Channel
from forecasting.notifications.settings import MailSettings
from forecasting.webhook import TIMEOUT_S, Message, post_test, post_within

log = logging.getLogger(__name__)

# After each failed try. The webhook's first waits pass within one call, all others between calls.
RETRY_WAITS = tuple(timedelta(seconds=wait) for wait in (1, 4, 60, 3600, 2 * 3600, 4 * 3600, 8 * 3600))
MAX_AGE = timedelta(days=2)
BUDGET_S = 15.0
KEPT_FOR = timedelta(days=30)
# A day's file is of no use after its gate.
_LONGEST_FILE_WAIT = timedelta(minutes=5)
# Each holds a connection to the database while it sends.
_SENDERS = 8


class _Outcome(Enum):
    DELIVERED = auto()
    NOT_DELIVERED = auto()
    # The destination is left alone for the rest of this call.
    LEFT = auto()


def deliver(
    engine: Engine,
    clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    timeout_s: float = TIMEOUT_S,
    budget_s: float = BUDGET_S,
) -> int:
    """Queue the day's files that are due, and try the messages that are due. Gives the number delivered.

    Destinations are served side by side, each one message at a time. No try starts after `budget_s`.
    """
    sender = _Sender(engine, clock, timeout_s, time.monotonic() + budget_s)
    with engine.begin() as connection:
        outbox.give_up_before(connection, clock() - MAX_AGE)
        outbox.forget_before(connection, clock() - KEPT_FOR)
    with logging_faults("queuing the day's files"), engine.begin() as connection:
        queue_day_files(connection, clock())
    running: dict[int | None, Future[_Outcome]] = {}
    outcomes: list[tuple[int | None, _Outcome]] = []
    with ThreadPoolExecutor(_SENDERS) as pool:
        while (left_s := sender.deadline - time.monotonic()) > 0:
            outcomes += [(to, running.pop(to).result()) for to in list(running) if running[to].done()]
            with engine.connect() as connection:
                now = clock()
                due, retry_at = outbox.due_destinations(connection, now), outbox.next_attempt_time(connection, now)
            ready = [to for to in due if to not in running and (to, _Outcome.LEFT) not in outcomes]
            running |= {to: pool.submit(sender.try_next, to) for to in ready[: _SENDERS - len(running)]}
            wait_s = math.inf if retry_at is None else (retry_at - now).total_seconds()
            if running:
                wait(running.values(), min(wait_s, left_s), FIRST_COMPLETED)
            elif wait_s < left_s:
                time.sleep(wait_s)
            else:
                break
    outcomes += [(to, future.result()) for to, future in running.items()]
    return sum(outcome == _Outcome.DELIVERED for _, outcome in outcomes)


def send_test(engine: Engine) -> None:
    """One try, past the outbox."""
    with engine.connect() as connection:
        url = webhook_url(connection)
    post_test(url)


@dataclass(frozen=True)
class _Sender:
    engine: Engine
    clock: Callable[[], datetime]
    timeout_s: float
    deadline: float

    def try_next(self, destination_id: int | None) -> _Outcome:
        """The message is held until its outcome commits, so that of a process that dies is free again at once."""
        with self.engine.begin() as connection:
            message = outbox.claim_message(connection, self.clock(), destination_id)
            if message is None:
                return _Outcome.LEFT
            if destination_id is None:
                return self._to_webhook(connection, message)
            return self._to_user(connection, message, destination_id)

    def _to_webhook(self, connection: Connection, message: Message) -> _Outcome:
        url, left_s = webhook_url(connection), self.deadline - time.monotonic()
        if url is None or left_s <= 0:
            return _Outcome.LEFT
        error = post_within(url, message, min(self.timeout_s, left_s))
        self._record(connection, message, "The webhook", error)
        return _Outcome.NOT_DELIVERED if error else _Outcome.DELIVERED

    def _to_user(self, connection: Connection, message: Message, destination_id: int) -> _Outcome:
        destination, who, mail = find_destination(connection, destination_id), f"Destination {destination_id}:", _mail()
        # E-mail waits, with its tries unspent, for a process that has the mail server's setting.
        if destination is None or (destination.address.channel == Channel.EMAIL and mail.smtp_url is None):
            return _Outcome.LEFT
        error: str | None = "the message could not be written"
        with logging_faults(f"writing message {message.id}"), connection.begin_nested():
            try:
                limit_s = TIMEOUT_FACTOR * self.timeout_s
                error = send_message(connection, destination, message, mail, self.clock(), limit_s)
            except SwellcastError as refusal:
                outbox.record_attempt(connection, message, self.clock(), str(refusal), None)
                log.info("%s message %s is not sent: %s", who, message.id, refusal)
                return _Outcome.NOT_DELIVERED
        self._record(connection, message, who, error)
        return _Outcome.LEFT if error else _Outcome.DELIVERED

    def _record(self, connection: Connection, message: Message, who: str, error: str | None) -> None:
        retry_at = None
        if error and message.attempts < len(RETRY_WAITS):
            pause = RETRY_WAITS[message.attempts]
            retry_at = self.clock() + (min(pause, _LONGEST_FILE_WAIT) if message.body["type"] == DAY_FILE else pause)
        outbox.record_attempt(connection, message, self.clock(), error, retry_at)
        if error:
            log.warning("%s %s; message %s %s", who, error, message.id, "waits" if retry_at else "is given up")


def _mail() -> MailSettings:
    try:
        return MailSettings.load()
    except SwellcastError as error:
        log.warning("No e-mail is sent: %s", error)
        return MailSettings.model_construct()

"""Commands in the audit log."""

import os
import pwd
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from forecasting.errors import SwellcastError
from swellcast.cli.output import say

# `swellcast user`, `plan` and `notify` record their own changes.
CHANGING_COMMANDS = (
    *("import", "cycle", "backfill", "train", "tune", "verify", "deploy"),
    *("site add", "site remove", "site neighbours set", "farm set", "farm remove", "portfolio set", "portfolio remove"),
    *("alert add", "alert remove", "alert webhook set", "alert webhook clear", "model promote", "model rollback"),
    *("market set", "market remove"),
    *("phase replay add", "phase replay remove", "meter import"),
)


def command_actor() -> str:
    """No user's name has a colon, so none can pass for a command."""
    try:
        return f"cli:{pwd.getpwuid(os.getuid()).pw_name}"
    except KeyError:
        return f"cli:{os.getuid()}"


@contextmanager
def audited(arguments: Sequence[str]) -> Iterator[None]:
    """Records a command that reached the database, also if it then failed. None takes a secret as an argument."""
    words = next((words for words in map(str.split, CHANGING_COMMANDS) if list(arguments[: len(words)]) == words), None)
    if words is None or "--help" in arguments:
        yield
        return
    from sqlalchemy import Engine, event

    reached, failed = False, True

    @event.listens_for(Engine, "engine_connect")
    def note(connection: object) -> None:
        nonlocal reached
        reached = True

    try:
        yield
        failed = False
    except SystemExit as end:
        failed = bool(end.code)
        raise
    finally:
        event.remove(Engine, "engine_connect", note)
        if reached:
            _record(".".join(words), " ".join(arguments[len(words) :]), failed)


def _record(action: str, subject: str, failed: bool) -> None:
    from sqlalchemy.exc import DBAPIError

    from db.access import audit
    from db.connect import connect

    try:
        with connect().begin() as connection:
            audit.record(connection, command_actor(), action, subject, {"failed": True} if failed else None)
    except (SwellcastError, DBAPIError):
        say("warning: the database did not take this command's entry in the audit log")

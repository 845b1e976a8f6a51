"""Commands in the audit log."""

import os
import pwd
from collections.abc import Sequence

# `swellcast user` records its own changes.
_CHANGING = (
    *("import", "cycle", "backfill", "train", "tune", "verify", "deploy"),
    *("site add", "site remove", "farm set", "farm remove", "portfolio set", "portfolio remove"),
    *("alert add", "alert remove", "alert webhook set", "alert webhook clear", "model promote", "model rollback"),
)


def command_actor() -> str:
    """No user's name has a colon, so none can pass for a command."""
    try:
        return f"cli:{pwd.getpwuid(os.getuid()).pw_name}"
    except KeyError:
        return f"cli:{os.getuid()}"


def audit_command(arguments: Sequence[str]) -> None:
    """For a command that has succeeded. None of these takes a secret as an argument."""
    for words in map(str.split, _CHANGING):
        if list(arguments[: len(words)]) == words and "--help" not in arguments:
            from db import audit
            from db.connect import connect

            with connect().begin() as connection:
                audit.record(connection, command_actor(), ".".join(words), " ".join(arguments[len(words) :]))

"""The log of the platform's functions, as a command's messages."""

import logging
from contextlib import AbstractContextManager

from cli.output import say
from flows.logs import logging_to


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        say(record.getMessage() + (f" ({type(error).__name__}: {error})" if error else ""))


def showing_log() -> AbstractContextManager[None]:
    return logging_to(_Messages())

"""Data to standard output or a file; messages and the log to standard error."""

import csv
import errno
import logging
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO

from flows.logs import logging_to
from forecasting.attribution import attribution
from forecasting.csv_cells import csv_cell
from forecasting.errors import InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def say_attribution(simulated: bool) -> None:
    """Beside a forecast in CSV, which has no room for it."""
    if notice := attribution(simulated):
        say(notice)


def print_rows(rows: Iterable[Iterable[object]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole. Devices and pipes are written directly."""
    try:
        with path.open("wb") if path.exists() and not path.is_file() else _drafted(path.resolve()) as stream:
            yield stream
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise InputError(path, f"cannot be written: {error.strerror}") from None


@contextmanager
def _drafted(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{path.name}.part")
    try:
        stream = draft.open("wb")
    except OSError as error:
        raise InputError(path, f"cannot be written: {error.strerror}") from None
    try:
        with stream:
            if path.exists():
                shutil.copymode(path, draft)
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        say(record.getMessage() + (f" ({type(error).__name__}: {error})" if error else ""))


def showing_log() -> AbstractContextManager[None]:
    return logging_to(_Messages())

"""What a check finds, and how checks run side by side without being waited for past a deadline."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from forecasting.errors import SwellcastError

Result = TypeVar("Result")


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "fail"
    SKIP = "skip"


@dataclass(frozen=True)
class Finding:
    """Secrets are taken out of `check` and `detail`. `advice` must hold nothing from a setting or a server."""

    check: str
    verdict: Verdict
    detail: str
    advice: str = ""


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """In a daemon thread: an executor would wait at exit for a server that hangs."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def seconds_until(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0)


class Check:
    """Starts at once. `advice` is for work that raises an error or does not end."""

    def __init__(self, name: str, work: Callable[[], list[Finding]], advice: str) -> None:
        self._name, self._advice, self._future = name, advice, in_background(work)

    def findings(self, deadline: float) -> list[Finding]:
        if not wait([self._future], seconds_until(deadline)).done:
            return [Finding(self._name, Verdict.FAIL, "gave no whole answer in time", self._advice)]
        if (error := self._future.exception()) is None:
            return self._future.result()
        cause = str(error) if isinstance(error, SwellcastError) else f"{type(error).__name__}: {error}"
        return [Finding(self._name, Verdict.FAIL, cause, self._advice)]

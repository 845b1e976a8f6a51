"""Keeps child processes running, each with its own log, and takes them along when it ends."""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from forecasting.errors import SwellcastError
from swellcast.cli.output import say
from swellcast.cli.stack.watchdog import GRACE_S

_POLL_S = 0.1
_FIRST_DELAY_S = 1.0
_LONGEST_DELAY_S = 60.0
# A child that has lived this long was healthy: its next restart is quick again.
_HEALTHY_S = 60.0
_FAILED_STARTS = 3
_LOG_BYTES = 20_000_000
_CHILDREN_LOCK = "children.lock"


def python_module(module: str, *arguments: object) -> list[str]:
    """-P keeps a folder called `cli` or `db` in the working directory from shadowing ours."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def is_running(home: Path) -> bool:
    """Whether a platform runs on this home. Asking cannot make one that is starting fail."""
    try:
        with (home / _CHILDREN_LOCK).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@dataclass
class _Child:
    command: Sequence[str]
    environment: Mapping[str, str]
    log: Path
    watchdog: subprocess.Popen[bytes] | None = None
    started_at: float = 0.0
    restart_at: float = 0.0
    failures: int = 0


class Supervisor:
    """A context manager. Only one at a time can hold a home folder."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._children: dict[str, _Child] = {}
        self._changing = threading.Lock()
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._home.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.logs.mkdir(exist_ok=True)
        with ExitStack() as files:
            self._claim(files.enter_context((self._home / "up.lock").open("a+")))
            # Every watchdog inherits this lock. Getting it means that those of a killed supervisor are gone.
            self._children_lock = files.enter_context((self._home / _CHILDREN_LOCK).open("a"))
            fcntl.flock(self._children_lock, fcntl.LOCK_EX)
            self._files = files.pop_all()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._files:
            self.stop()

    @property
    def logs(self) -> Path:
        return self._home / "logs"

    def start(self, name: str, command: Sequence[str], environment: Mapping[str, str] | None = None) -> None:
        child = _Child(command, dict(os.environ if environment is None else environment), self.logs / f"{name}.log")
        with self._changing:
            self._launch(child)
            self._children[name] = child

    def wait_until(self, name: str, ready: Callable[[], bool], timeout_s: float = 180) -> None:
        """Waits for a child to do its job, unless it keeps failing."""
        child, deadline = self._children[name], time.monotonic() + timeout_s
        while not ready():
            if child.failures >= _FAILED_STARTS:
                raise SwellcastError(f"{name} keeps stopping; see {child.log}")
            if time.monotonic() > deadline:
                raise SwellcastError(f"{name} was not ready after {timeout_s:g} s; see {child.log}")
            time.sleep(2 * _POLL_S)

    def stop(self) -> None:
        """Stops the newest child first, so that none loses what it depends on."""
        self._stopping.set()
        self._watcher.join()
        while self._children:
            _end(self._children.popitem()[1])

    def _claim(self, lock: IO[str]) -> None:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise SwellcastError(
                f"already running on {self._home} as process {lock.read()}; stop that, or set another SWELLCAST_HOME"
            ) from None
        lock.truncate(0)
        print(os.getpid(), end="", file=lock, flush=True)

    def _launch(self, child: _Child) -> None:
        child.started_at = time.monotonic()
        with child.log.open("ab") as log:
            child.watchdog = subprocess.Popen(
                python_module("swellcast.cli.stack.watchdog", *child.command),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={**child.environment, "PYTHONUNBUFFERED": "1"},
                start_new_session=True,
                pass_fds=[self._children_lock.fileno()],
            )

    def _watch(self) -> None:
        while not self._stopping.wait(_POLL_S):
            with self._changing:
                for name, child in self._children.items():
                    # A full disk or a closed terminal must not end the watch.
                    with suppress(OSError):
                        self._tend(name, child)
                        _rotate(child.log)

    def _tend(self, name: str, child: _Child) -> None:
        now = time.monotonic()
        if child.watchdog is None:
            if now >= child.restart_at:
                self._launch(child)
        elif child.watchdog.poll() is not None:
            _end(child)
            child.failures = 1 if now - child.started_at > _HEALTHY_S else child.failures + 1
            delay = min(_FIRST_DELAY_S * 2 ** min(child.failures - 1, 10), _LONGEST_DELAY_S)
            child.restart_at = now + delay
            say(f"{name} stopped; starting it again in {delay:g} s. Its log is {child.log}")


def _end(child: _Child) -> None:
    watchdog, child.watchdog = child.watchdog, None
    if watchdog is None:
        return
    with suppress(subprocess.TimeoutExpired):
        watchdog.communicate(timeout=GRACE_S + 2)
    # Anything is left only if the watchdog itself was killed.
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(watchdog.pid, signal.SIGKILL)
    watchdog.wait()


def _rotate(log: Path) -> None:
    """Copies and empties, because the child keeps the file open."""
    if log.stat().st_size > _LOG_BYTES:
        shutil.copyfile(log, log.with_suffix(".log.1"))
        os.truncate(log, 0)

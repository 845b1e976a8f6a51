"""Long-running `swellcast` commands, started and watched as a user would."""

import os
import re
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil

from tests.support.commands import EXECUTABLE


def eventually(condition, timeout_s=30, explain=lambda: "the condition never held"):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)
    return result


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def clean_environment(**settings):
    outside = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "SWELLCAST_"))}
    return outside | {name: str(value) for name, value in settings.items()}


class Running:
    def __init__(self, process, log):
        self.process, self.log = process, log

    @property
    def messages(self):
        return self.log.read_text()

    @property
    def address(self):
        return self.wait_for(r"Dashboard: (\S+)")[1]

    def wait_for(self, pattern):
        eventually(
            lambda: re.search(pattern, self.messages) or self.process.poll() is not None, 600, lambda: self.messages
        )
        found = re.search(pattern, self.messages)
        assert found, self.messages
        return found

    def wait_for_cycle(self):
        line = self.wait_for(r"forecast cycle.*\n")[0]
        assert "has finished" in line, self.messages

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@contextmanager
def running(folder, *arguments, **settings):
    """Runs in `folder`, outside the checkout, with no setting but those given."""
    log = folder / f"messages-{time.monotonic_ns()}.txt"
    command = [EXECUTABLE, *map(str, arguments)]
    with log.open("w") as stream:
        process = subprocess.Popen(command, cwd=folder, stderr=stream, env=clean_environment(**settings))
    try:
        yield Running(process, log)
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()

"""Runs the installed `swellcast` in a fork of a process that has already imported the large libraries.

Each command is still a process of its own, with its own arguments, environment, folder, streams and exit code.
It imports all of our modules itself, and ends as Python ends.
"""

import gc
import importlib
import json
import os
import runpy
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

EXECUTABLE = Path(sys.executable).with_name("swellcast")
# None of these may start work or read a setting of ours on import, as Prefect does.
_LIBRARIES = (
    *("alembic.command", "httpx", "pandas", "psycopg", "pydantic_settings", "rich.console", "scipy.optimize"),
    *("scipy.signal", "scipy.stats", "sqlalchemy.dialects.postgresql", "typer", "xarray"),
)
_FORKED_OPTIONS = {"input", "cwd", "check", "start_new_session"}
_READ_AT_START = ("PYTHON", "LANG", "LC_", "TZ", "OMP_", "TMPDIR")


@contextmanager
def command_runner():
    """Gives a function like `subprocess.run`. What a fork cannot honour gets a new interpreter."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        server = subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs)
    free, at_start = threading.Lock(), set(os.environ.items())

    def run(*arguments, env=None, **options):
        command, environment = [str(EXECUTABLE), *map(str, arguments)], {**os.environ, **(env or {})}
        starts_otherwise = any(name.startswith(_READ_AT_START) for name, _ in at_start ^ set(environment.items()))
        if starts_otherwise or options.keys() - _FORKED_OPTIONS or not free.acquire(blocking=False):
            return subprocess.run(command, capture_output=True, text=True, env=environment, **options)
        try:
            return _ask(ours, command, environment, **options)
        finally:
            free.release()

    with server, ours:
        yield run


def _ask(server, command, environment, input="", cwd=".", check=False, start_new_session=False):
    request = [command, environment, Path(cwd).absolute(), start_new_session]
    with ExitStack() as files:
        given, out, errors = streams = [files.enter_context(tempfile.TemporaryFile("w+")) for _ in range(3)]
        given.write(input)
        given.seek(0)
        socket.send_fds(server, [json.dumps(request, default=str).encode()], [each.fileno() for each in streams])
        code = int(server.recv(16))
        out.seek(0)
        errors.seek(0)
        done = subprocess.CompletedProcess(command, code, out.read(), errors.read())
    if check:
        done.check_returncode()
    return done


def _serve():
    for name in _LIBRARIES:
        importlib.import_module(name)
    gc.freeze()
    with socket.socket(fileno=os.dup(0)) as tests:
        while True:
            request, streams, *_ = socket.recv_fds(tests, 1 << 20, 3)
            if not request:
                return
            if not (child := os.fork()):
                break
            for stream in streams:
                os.close(stream)
            tests.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    _become(streams, *json.loads(request))


def _become(streams, command, environment, folder, new_session):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    if new_session:
        os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[:] = command
    runpy.run_path(command[0], run_name="__main__")


if __name__ == "__main__":
    _serve()

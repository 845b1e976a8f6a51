"""Runs a guide's code blocks as its reader would: shell in Bash, and Python in one session."""

import io
import os
import re
import subprocess
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import pandas as pd

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
# Bash hands each `swellcast` to the test's runner, which spares it the imports. Settings last from block to block.
_PRELUDE = r"""
set -eu
swellcast() {
    printf '%s\0' "$@" > "$TALK/arguments"; env -0 > "$TALK/environment"
    echo >&"$ASK"; read -r
    cat "$TALK/out"
}
trap 'env -0 > "$TALK/environment"' EXIT
"""


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", (GUIDES / page).read_text(), re.MULTILINE | re.DOTALL)


@dataclass
class Reader:
    """`replaced` maps the guide's words to this machine's, such as the demo's port. `names` are Python's variables."""

    swellcast: object
    folder: Path
    environment: dict
    replaced: dict = field(default_factory=dict)
    commands: list = field(default_factory=list)
    names: dict = field(default_factory=dict)
    printed: io.StringIO = field(default_factory=io.StringIO)

    def follow(self, code_blocks):
        for language, code in code_blocks:
            for written, ours in self.replaced.items():
                code = code.replace(written, str(ours))
            {"sh": self._shell, "python": self._python}[language](code)
        return self

    def command(self, words):
        [done] = (done for done in self.commands if " ".join(done.args[1:]).startswith(words))
        return done

    def table(self, words):
        return pd.read_csv(io.StringIO(self.command(words).stdout))

    def _python(self, code):
        with patch.dict(os.environ, self.environment), chdir(self.folder), redirect_stdout(self.printed):
            exec(code, self.names)

    def _shell(self, code):
        talk = self.folder / ".talk"
        talk.mkdir(exist_ok=True)
        asked, ask = os.pipe()
        environment = {**os.environ, **self.environment, "TALK": str(talk), "ASK": str(ask)}
        options = {"cwd": self.folder, "env": environment, "stdin": subprocess.PIPE, "pass_fds": [ask], "bufsize": 0}
        options["stdout"] = subprocess.DEVNULL
        with subprocess.Popen(["bash", "-c", _PRELUDE + code], **options) as bash, os.fdopen(asked) as questions:
            os.close(ask)
            for _ in questions:
                done = self.swellcast(*_words(talk / "arguments"), env=_settings(talk), cwd=self.folder)
                assert done.returncode == 0, (done.args, done.stderr)
                self.commands.append(done)
                (talk / "out").write_text(done.stdout)
                bash.stdin.write(b"\n")
        assert bash.returncode == 0, code
        self.environment = _settings(talk)


def _words(file):
    return file.read_text().split("\0")[:-1]


def _settings(talk):
    return dict(word.split("=", 1) for word in _words(talk / "environment") if word.startswith("SWELLCAST_"))

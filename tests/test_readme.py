"""The README's first screen, as written, in a second terminal beside a `make run` that found no network."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests.support.running import clean_environment

FIRST_SCREEN = (Path(__file__).parents[1] / "README.md").read_text().partition("![")[0]


def test_the_commands_and_the_python_example_work_offline(demo, dead_feeds, tmp_path):
    [make, commands], [example] = (re.findall(rf"```{kind}\n(.*?)```", FIRST_SCREEN, re.S) for kind in ("sh", "python"))
    assert re.findall(r"^\w+ \w+", make, re.MULTILINE) == ["make run", "make test"]
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "example.py").write_text(example)
    done = subprocess.run(
        ["sh", "-ec", f"{commands}python example.py"],
        cwd=tmp_path,
        env=clean_environment(SWELLCAST_HOME=demo.home, **dead_feeds),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    written = re.findall(r"^swellcast .*> (\S+)", commands, re.MULTILINE)
    assert len(re.findall("(?:Using|This is) the demo", done.stderr)) == len(written) == commands.count("swellcast ")
    for name in written:
        assert set(pd.read_csv(tmp_path / name)["simulated"]) == {True}, name
    assert re.search(r"^all +\d", done.stdout, re.MULTILINE)
    assert not (demo.home / "postgres").exists()

import json
import os

import pytest
from typer.testing import CliRunner

from swellcast.cli.doctor import machine
from swellcast.cli.doctor.findings import Check
from swellcast.cli.main import app


class Report:
    def __init__(self, result):
        self.text, self.exit_code, self.json = result.output, result.exit_code, json.loads(result.stdout)
        self.checks = self.json["checks"]
        assert all(each["advice"] for each in self.checks if each["verdict"] in ("fail", "warn"))
        assert self.exit_code == any(each["verdict"] == "fail" for each in self.checks) == (not self.json["passed"])

    def __getitem__(self, start):
        """The verdict and detail of each check whose name starts so."""
        return " | ".join(f"{c['verdict']}: {c['detail']}" for c in self.checks if c["check"].startswith(start))


@pytest.fixture
def doctor(dead_feeds, tmp_path, monkeypatch):
    """Runs the command in this process, on a new home and dead feeds. PyTorch is slow, so one test alone loads it."""
    for name in list(os.environ):
        if name.startswith("PREFECT_"):
            monkeypatch.delenv(name)
    for name, value in {**dead_feeds, "SWELLCAST_HOME": tmp_path / "home", "SWELLCAST_FEED_RETRIES": 0}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(machine, "device", lambda deadline: Check("device", list, ""))

    def run(*options, **environment):
        env = {name: str(value) for name, value in environment.items()}
        return Report(CliRunner().invoke(app, ["doctor", "--json", *options], env=env, catch_exceptions=False))

    return run

import os
from contextlib import nullcontext
from unittest import mock

import httpx
import pytest

from db.connect import connect, disconnect
from db.sites.registry import add_site
from forecasting.errors import SwellcastError
from swellcast.cli.demo import choice
from swellcast.cli.main import PANELS
from swellcast.cli.settings import load_settings
from swellcast.cli.stack.supervisor import Supervisor


@pytest.fixture
def home(tmp_path, dead_feeds):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo/first-start").write_text("2026-01-01T00:00:00Z\n")
    with mock.patch.dict(os.environ, SWELLCAST_HOME=str(tmp_path), SWELLCAST_DATABASE_URL="", **dead_feeds):
        yield tmp_path
    disconnect()


@pytest.fixture
def uses_demo(home, capsys):
    def ask(command, running=False):
        with Supervisor(home / "demo") if running else nullcontext(), mock.patch.dict(os.environ):
            with choice.chosen_home(command.split()):
                demo = load_settings().home == home / "demo"
            assert ("Using the demo" in capsys.readouterr().err) == demo
            return demo

    return ask


@pytest.mark.parametrize(
    ("command", "running", "demo"),
    [
        ("export demo1", False, True),
        ("cycle --site=DEMO2", False, True),
        ("site add demo1", False, True),
        ("site list", True, True),
        ("user add ann", True, True),
        ("site list", False, False),
        ("user add demo1", False, False),
        ("site add 46042", True, False),
        ("import --site demo1 real.txt", True, False),
        ("restore backup.zip", True, False),
        ("up", True, False),
        ("meter read demo1", True, False),
        ("export demo1 --help", True, False),
    ],
)
def test_without_sites_of_ones_own(home, uses_demo, command, running, demo):
    assert uses_demo(command, running) == demo
    assert [path.name for path in home.iterdir()] == ["demo"]


@pytest.mark.server
def test_ones_own_sites_come_first_but_an_empty_database_does_not(uses_demo):
    engine = connect()
    assert uses_demo("site list", running=True)
    with engine.begin() as connection:
        add_site(connection, "mine")
        add_site(connection, "demo2")
    commands = ("site list", "export demo1", "export demo2", "export mine --out demo1")
    assert [command for command in commands if uses_demo(command, running=True)] == ["export demo1"]


def test_a_given_database_is_never_exchanged_for_the_demo(uses_demo):
    os.environ["SWELLCAST_DATABASE_URL"] = "postgresql:///unused"
    assert not uses_demo("export demo1", running=True)


def test_live_feeds_never_reach_the_demos_home(home):
    os.environ["SWELLCAST_HOME"] = str(home / "demo")
    with pytest.raises(SwellcastError, match="is the demo's home"), choice.chosen_home(["up"]):
        pass
    with choice.chosen_home(["cycle"]):
        assert "simulated" in httpx.get(load_settings().ndbc_root, trust_env=False).text


def test_every_command_that_needs_a_database_has_a_rule():
    ruled = {*choice.ON_SITES, *choice.ON_PLATFORM, *choice.BRING_DATA, *choice.SERVE_LIVE}
    commands = {name for panel, names in PANELS.items() if panel != "From files alone" for name in names}
    assert commands - ruled <= {"demo", "dashboard", "doctor"}

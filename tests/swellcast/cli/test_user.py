import io
import sys
from functools import reduce

import pytest
from typer.main import get_command

from db.access import audit
from db.access.logins import link_user, log_in
from db.access.tokens import token_user
from swellcast.cli.audit import CHANGING_COMMANDS
from swellcast.cli.main import app, main


@pytest.fixture
def run(engine, monkeypatch, capsys):
    """Gives the command's output, or its error."""

    def command(line, typed=""):
        monkeypatch.setattr(sys, "argv", ["swellcast", *line.split()])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as end:
            main()
        output = capsys.readouterr().out.strip()
        return end.value.code or output

    return command


def test_a_user_from_first_to_last_is_audited(engine, run):
    run("site add bank --no-station --no-backfill")
    run("user add Ann --role trader --sites bank", "a long password\n")
    assert run("user list").splitlines()[1] == "ann,trader,false,false,bank,false,false"
    token = run("user token add ann --label =desk")
    assert run("user token list ann").splitlines()[1].startswith("1,'=desk,")
    run("user password ann", "a newer password\n")
    assert log_in(engine, "ann", "a newer password", "127.0.0.1")
    key = run("user link ann").partition("=")[2]
    with engine.begin() as connection:
        assert link_user(connection, key).name == token_user(connection, token).name == "ann"
    run("user token add ann --label buoy --write bank")
    assert run("user token list ann").splitlines()[1].endswith(",bank,false")
    run("user token revoke ann 1")
    run("user change ann --all-sites")
    run("user disable ann")
    assert run("user list").splitlines()[1] == "ann,trader,true,true,,false,false"
    with engine.connect() as connection:
        entries = audit.list_entries(connection)[::-1]
    actions = "site.add user.add token.add user.password login user.link token.add token.revoke"
    assert [entry.action for entry in entries] == [*actions.split(), "user.change", "user.disable"]
    assert not any(secret in str(entries) for secret in (token, key, "long password", "newer password"))


def test_each_audited_command_exists():
    program = get_command(app)
    for line in CHANGING_COMMANDS:
        assert reduce(lambda group, word: group.commands[word], line.split(), program).callback, line


def test_refusals_say_why_and_change_nothing(engine, run):
    assert "/welcome?key=" in run("user add root --role admin --link")
    for line, cause in {
        "user disable root": "only admin",
        "user change root --role trader": "only admin",
        "user add ROOT --role trader --link": "already a user",
        "user add ann --role king --link": "not a role",
        "user add ann --role trader": "10 to 1000 characters",
        "user add ann --role trader --sites nowhere --link": "no site 'nowhere'",
        "user link": "an admin already",
        "user token revoke root 99999999999": "has no token",
        "site remove nowhere": "no site",
    }.items():
        assert cause in run(line)
    with engine.connect() as connection:
        entries = audit.list_entries(connection)
    assert [entry.action for entry in entries] == ["site.remove", "user.link", "user.add"]
    assert entries[0].detail == {"failed": True}

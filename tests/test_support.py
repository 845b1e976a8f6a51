"""The forked command behaves as the installed one."""

import pytest


@pytest.mark.parametrize(("name", "code"), [("båy.csv", 0), ("absent.csv", 1), ("--nonsense", 2)])
def test_a_fork_gives_what_a_new_interpreter_gives(swellcast, tmp_path, name, code):
    (tmp_path / "båy.csv").write_text("time,hs\n2024-01-01T00:00Z,1.5\n")
    common = {"cwd": tmp_path, "env": {"COLUMNS": "50"}}
    forked, new = (swellcast("read", name, **common, **options) for options in ({}, {"timeout": 120}))
    assert (forked.returncode, forked.stdout, forked.stderr) == (code, new.stdout, new.stderr)
    assert new.returncode == code

import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from db.connect import connect, disconnect
from db.embedded import EmbeddedPostgres
from db.settings import load_settings
from db.sites import add_site, list_sites


@pytest.fixture
def home(tmp_path):
    """Too long for a socket, awkward in a URL, and below a private folder."""
    tmp_path.chmod(0o700)
    yield tmp_path / ("it's 100% long, " * 7).strip() / "home"
    disconnect()


def test_users_share_one_server_and_the_last_stops_it(home, tmp_path):
    first, second = EmbeddedPostgres(home), EmbeddedPostgres(home)
    with ThreadPoolExecutor() as pool:
        list(pool.map(EmbeddedPostgres.start, [first, second]))
    first.release()
    with psycopg.connect(second.url()) as session:
        assert session.execute("SHOW listen_addresses").fetchone() == ("",)
    second.release()
    assert second.pid() is None
    assert [stat.S_IMODE(path.stat().st_mode) for path in (tmp_path, first.folder)] == [0o700, 0o700]


def test_a_killed_server_comes_back_with_its_data_and_a_killed_user_is_not_waited_for(home):
    engine, server = connect(load_settings(home=home, database_url=None)), EmbeddedPostgres(home)
    with engine.begin() as connection:
        add_site(connection, "kept")
    killed = server.pid()
    os.kill(killed, signal.SIGKILL)
    engine.dispose()
    with engine.connect() as connection:
        assert [site.key for site in list_sites(connection)] == ["kept"]
    assert server.pid() not in (killed, None)

    script = "import os, pathlib, sys, db.embedded as e; e.EmbeddedPostgres(pathlib.Path(sys.argv[1])).start(); "
    assert subprocess.run([sys.executable, "-c", script + "os.kill(os.getpid(), 9)", home]).returncode == -9
    disconnect()
    assert server.pid() is None

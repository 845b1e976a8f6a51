"""One real server for the test session, and a fresh database for each test."""

import itertools
import socket

import psycopg
import pytest

from db.connect import connect, disconnect
from db.embedded import EmbeddedPostgres
from swellcast.cli.settings import load_settings
from tests.support.provider_servers import feeds_at

_numbers = itertools.count()


def start_postgres(home):
    server = EmbeddedPostgres(home)
    server.start()
    with psycopg.connect(server.url(), autocommit=True) as session:
        session.execute("ALTER SYSTEM SET fsync = off")
        session.execute("SELECT pg_reload_conf()")
    return server


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    server = start_postgres(tmp_path_factory.mktemp("server"))
    yield server
    server.release()


@pytest.fixture(scope="session")
def migrated(postgres):
    """The name of a database that has been through the migrations. Copying it is quicker than running them."""
    with psycopg.connect(postgres.url(), autocommit=True) as session:
        session.execute("CREATE DATABASE migrated")
    connect(load_settings(database_url=postgres.url("migrated")))
    disconnect()
    return "migrated"


@pytest.fixture
def database_url(request, postgres, migrated):
    """An empty database, or for a test that uses `engine`, one with empty tables."""
    name, template = f"test_{next(_numbers)}", migrated if "engine" in request.fixturenames else "template1"
    with psycopg.connect(postgres.url(), autocommit=True) as session:
        session.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        yield postgres.url(name)
        disconnect()
        session.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def settings(database_url, tmp_path, monkeypatch):
    """Points this process and its children at the test's database, and at feeds that refuse every request."""
    with socket.socket() as unheard:
        # Bound but not listening: the port is ours, and connections to it are refused.
        unheard.bind(("127.0.0.1", 0))
        dead_feed = f"http://127.0.0.1:{unheard.getsockname()[1]}"
        monkeypatch.setenv("SWELLCAST_HOME", str(tmp_path / "home"))
        monkeypatch.setenv("SWELLCAST_DATABASE_URL", database_url)
        for name, root in feeds_at(dead_feed).items():
            monkeypatch.setenv(name, root)
        monkeypatch.setenv("SWELLCAST_FEED_RETRIES", "0")
        yield load_settings()


@pytest.fixture
def engine(settings):
    return connect(settings)

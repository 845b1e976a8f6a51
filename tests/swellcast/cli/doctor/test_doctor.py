import time
from email.utils import formatdate
from types import SimpleNamespace

import pandas as pd
import psycopg
import pytest
from alembic import command

from db.connect import unmigrated_engine
from db.embedded import EmbeddedPostgres
from db.migrate import alembic_config, known_schemas
from db.sites.registry import add_site
from forecasting.clock import utc_now
from swellcast.cli.doctor import machine
from swellcast.cli.stack.supervisor import Supervisor
from tests.support.identity_provider import identity_provider
from tests.support.notifications import mailbox, tls  # noqa: F401
from tests.support.provider_servers import CDIP_VARIABLES, cdip_rows, feeds_at, provider_server, waves
from tests.support.scripted_server import Handler, hang, server  # noqa: F401
from tests.support.seas import sea_around
from tests.support.staged_feeds import StagedFeeds


@pytest.fixture(scope="module")
def staged():
    now = utc_now()
    with StagedFeeds(sea_around(now), lambda: now) as feeds:
        yield feeds


@pytest.fixture
def feeds(staged):
    staged.fault, staged.asked = None, []
    staged.sent.clear()
    staged.sound = {**staged.environment, "SWELLCAST_DEFAULT_SITES": "demo1"}
    return staged


def rows_of(url):
    with psycopg.connect(url) as session:
        tables = session.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall()
        return {name: session.execute(f'SELECT * FROM "{name}"').fetchall() for (name,) in tables}


def files_in(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in folder.rglob("*")}


def test_a_fresh_installation_passes_and_stays_fresh(swellcast, feeds, dead_feeds, tmp_path):
    own = {"HOME": str(tmp_path), "SWELLCAST_WAVE_MODELS": "ecmwf,gfs", "SWELLCAST_DEVICE": "cpu"}
    done = swellcast("doctor", "--timeout=300", env=dead_feeds | feeds.sound | own)
    assert done.returncode == 0, done.stdout
    for start in ("buoys ndbc: ndbc:DEMO1 reported", "wave model ecmwf", "wave model gfs", "database: none", "clock"):
        assert f"ok    {start}" in done.stdout
    assert "ok    device: training on this machine uses cpu" in done.stdout
    assert "skip  prefect" in done.stdout
    assert list(tmp_path.iterdir()) == []
    assert feeds.sent["ndbc"] <= 8000
    assert sum(path.endswith(".grib2") for path in feeds.asked) == 2


def test_one_bad_mirror_warns_and_all_fail(doctor, feeds, dead_feeds):
    mirrors = {"SWELLCAST_ECMWF_ROOTS": f"{dead_feeds['SWELLCAST_NDBC_ROOT']},{feeds.ecmwf_root}"}
    report = doctor(**feeds.sound | mirrors)
    assert [each[:3] for each in report["wave model"].split(" | ")] == ["war", "ok:"]
    assert report.exit_code == 0

    feeds.fault = lambda path, content: content and b"<html>Log in to the Wi-Fi</html>"
    report = doctor(**feeds.sound | mirrors)
    assert report["wave model"].count("fail: ") == 2
    assert report["buoys"].startswith("fail")


def test_a_field_is_decoded_and_not_only_fetched(doctor, feeds):
    feeds.fault = lambda path, content: bytes(len(content)) if content and path.endswith(".grib2") else content
    assert "the range for hs is unusable" in doctor(**feeds.sound)["wave model"]


def test_a_mirror_that_has_fallen_behind_warns(doctor, feeds):
    since = f"{utc_now() - pd.Timedelta(hours=22):%Y%m%d/%H}"
    feeds.fault = lambda path, content: None if path.startswith("/ecmwf/") and path[7:] > since else content
    assert doctor(**feeds.sound)["wave model"].startswith("warn: decoded")


def test_a_silent_buoy_warns_and_a_wrong_address_fails(doctor, feeds):
    feeds.fault = lambda path, content: None if "realtime2" in path else content
    assert doctor(**feeds.sound)["buoys"].startswith("warn")
    feeds.fault = lambda path, content: None
    report = doctor(**feeds.sound)
    assert (report["buoys"][:4], report["wave model"][:16]) == ("fail", "fail: has no run")


def test_the_sites_feeds_are_read_and_nothing_is_stored(engine, database_url, doctor, feeds):
    stations = {"cdip": "067", "spotter": "SPOT-1", "erddap": "own/wave_agg/067"}
    with engine.begin() as connection:
        for source, station in stations.items():
            add_site(connection, source, source=source, station=station)
        add_site(connection, "inland", position=(48, 100))
    before, sea = rows_of(database_url), waves(utc_now().floor("h") - pd.Timedelta(days=1), utc_now())
    with provider_server() as providers:
        providers.datasets["wave_agg"], providers.spotters["SPOT-1"] = (CDIP_VARIABLES, cdip_rows("067", sea)), sea
        report = doctor(**providers.environment, SWELLCAST_ECMWF_ROOTS=feeds.ecmwf_root)
    for source, station in stations.items():
        assert report[f"buoys {source}"].startswith(f"ok: {source}:{station} reported {sea['hs'].iloc[-1]:.1f} m")
    assert report["buoys ndbc"].startswith("warn")
    assert "inland: 48,100 is" in report["wave model"]
    assert f"schema {known_schemas()[-1]}, sites in service: 4" in report["database"]
    assert report.exit_code == 0
    assert rows_of(database_url) == before


def test_no_schema_is_migrated(doctor, database_url):
    def verdict():
        before, report = rows_of(database_url), doctor(SWELLCAST_DATABASE_URL=database_url)
        assert rows_of(database_url) == before
        return report["database"]

    assert verdict().startswith("ok")
    engine, config = unmigrated_engine(database_url), alembic_config()
    with engine.begin() as config.attributes["connection"]:
        command.upgrade(config, "0008")
    assert verdict().startswith("warn")
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    engine.dispose()
    assert verdict().startswith("fail")


def test_an_embedded_server_is_read_if_it_runs_and_never_started(doctor, postgres, tmp_path):
    assert doctor(SWELLCAST_HOME=postgres.folder.parent)["database"].startswith("ok: PostgreSQL")
    stopped = EmbeddedPostgres(tmp_path / "home")
    stopped.data.mkdir(parents=True)
    (stopped.data / "PG_VERSION").write_text(f"{postgres.version()}\n")
    (tmp_path / "home" / "up.lock").write_text("1")
    before, report = files_in(tmp_path), doctor()
    assert (report["database"][:4], report["prefect"][:4]) == ("skip", "warn")
    assert files_in(tmp_path) == before
    (stopped.data / "PG_VERSION").write_text("9\n")
    assert "made by PostgreSQL 9" in doctor()["database"]


def test_the_demo_asks_no_feed(doctor, server, tmp_path):  # noqa: F811
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "first-start").write_text("2026-01-01T00:00:00Z\n")
    report = doctor(**feeds_at(server.root))
    assert (report.exit_code, report["feeds"][:4], server.asked) == (0, "skip", [])


def test_a_running_demo_is_checked_in_place_of_an_unused_home(doctor, tmp_path):
    with Supervisor(tmp_path / "home" / "demo"):
        assert doctor()["settings"] == f"ok: the demo is in {tmp_path}/home/demo"
        assert doctor("--no-demo")["buoys"].startswith("fail")
    assert doctor()["buoys"].startswith("fail")
    assert doctor("--demo").exit_code == 0


def test_servers_that_hang_or_drip_are_not_waited_for(doctor, server, monkeypatch):  # noqa: F811
    def drip(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        while not handler.server.closing.wait(0.05):
            handler.wfile.write(b"a")

    server.answers["/data/realtime2/46042.txt"] = server.answers["/.well-known/openid-configuration"] = drip
    monkeypatch.setattr(Handler, "do_POST", hang, raising=False)
    place = server.root.removeprefix("http://")
    report = doctor(
        "--timeout=1",
        SWELLCAST_NDBC_ROOT=server.root,
        SWELLCAST_SMTP_URL=f"smtp://{place}",
        SWELLCAST_SMTP_FROM="a@example.org",
        SWELLCAST_DATABASE_URL=f"postgresql://{place}/db?sslmode=disable&gssencmode=disable",
        PREFECT_API_URL=f"{server.root}/api",
    )
    assert {report[name] for name in ("buoys", "mail", "prefect", "database")} == {"fail: gave no whole answer in time"}


@pytest.mark.parametrize(
    ("ahead_s", "age", "verdict"), [(0, 0, "ok"), (-900, 900, "ok"), (100, 0, "warn"), (-900, 0, "fail")]
)
def test_the_clock_is_compared_with_the_feeds(doctor, server, monkeypatch, ahead_s, age, verdict):  # noqa: F811
    monkeypatch.setattr(Handler, "do_HEAD", lambda handler: handler.send(403, b"", {"Age": age}), raising=False)
    monkeypatch.setattr(Handler, "date_time_string", lambda _: formatdate(time.time() + ahead_s, usegmt=True))
    found = doctor(SWELLCAST_NDBC_ROOT=server.root)["clock"]
    assert found.startswith(verdict)
    assert verdict == "ok" or ("behind" in found) == (ahead_s > 0)


def test_the_clock_is_compared_with_the_database(doctor, database_url, monkeypatch):
    monkeypatch.setattr("db.inspection.time", SimpleNamespace(time=lambda: time.time() + 1000))
    found = doctor(SWELLCAST_DATABASE_URL=database_url)["clock"]
    assert found.startswith("fail")
    assert found.endswith("s ahead of the database")


@pytest.mark.parametrize(("free_gb", "verdict"), [(0.5, "fail"), (3, "warn"), (50, "ok")])
def test_a_full_disk_fails(doctor, monkeypatch, free_gb, verdict):
    monkeypatch.setattr(machine.shutil, "disk_usage", lambda _: SimpleNamespace(free=free_gb * 1e9))
    assert doctor()["disk"].startswith(f"{verdict}: {free_gb:.1f} GB")


def test_the_mail_server_gets_a_login_and_no_message(doctor, mailbox):  # noqa: F811
    steps = []
    mailbox.on_step = steps.append
    assert doctor()["mail"].startswith("ok")
    assert doctor(SWELLCAST_SMTP_URL=mailbox.url.replace("s3cret", "other"))["mail"].endswith("refused the login")
    assert steps == []


def test_the_sign_in_provider_must_be_the_one_that_is_set(doctor):
    with identity_provider("http://127.0.0.1:1") as provider:
        environment = {f"SWELLCAST_{name.upper()}": value for name, value in provider.settings.items()}
        assert doctor(**environment)["sign-in"].startswith("ok")
        provider.metadata = {"issuer": "https://other.example.org"}
        assert "another issuer" in doctor(**environment)["sign-in"]

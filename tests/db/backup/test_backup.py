import json
import random
import zipfile
from itertools import compress

import pytest
from sqlalchemy.exc import IntegrityError
from typer.testing import CliRunner

from db.access.users import add_user
from db.alerts.webhook import set_webhook
from db.backup import write as backup
from db.backup.file_format import MANIFEST, member, open_backup
from db.backup.restore import restore_backup
from db.backup.write import write_backup
from db.connect import connect, disconnect
from db.schema import metadata
from db.sites.registry import add_site, list_sites
from forecasting.errors import SwellcastError
from infra.cluster import debian_programs, throwaway_cluster
from swellcast.cli.operations.backup import app
from swellcast.cli.settings import load_settings
from swellcast.cli.stack.ports import free_port
from tests.support.small_platform import NEXT, exported, fill_and_issue, issue

EXPORTS = [("hs", "demo1"), ("flux", "demo1"), ("power", "demo1"), ("energy", "coast")]


def sql(settings, query):
    with connect(settings).begin() as connection:
        return connection.exec_driver_sql(query).all()


def contents(settings):
    return {table: sorted(sql(settings, f"SELECT t::text FROM {table} t")) for table in metadata.tables}


def rewritten(source, path, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return path


def with_manifest(source, path, **changes):
    return rewritten(source, path, MANIFEST, lambda text: json.dumps(json.loads(text) | changes))


@pytest.fixture
def small(engine, tmp_path):
    """A backup of a site and a webhook, from a database that is empty again."""
    with engine.begin() as connection:
        add_site(connection, "a")
        set_webhook(connection, "http://127.0.0.1:1/s3cret", "test")
    write_backup(engine, tmp_path / "small.zip")
    with engine.begin() as connection:
        connection.exec_driver_sql("DELETE FROM sites; DELETE FROM webhook")
    return tmp_path / "small.zip"


@pytest.fixture(params=["embedded", "debian"])
def elsewhere(request, settings, tmp_path):
    """Settings for an empty server."""
    if request.param == "embedded":
        yield load_settings(database_url=None, home=tmp_path / "other")
    elif programs := debian_programs():
        with throwaway_cluster(programs, free_port(), "owner", "s3cret", "restored") as url:
            yield load_settings(database_url=url)
            disconnect()
    else:
        pytest.skip("needs Debian's PostgreSQL")


def test_a_restored_server_has_the_same_rows_exports_and_next_forecast(settings, elsewhere, tmp_path):
    fill_and_issue(settings)
    write_backup(connect(settings), tmp_path / "b.zip")
    restore_backup(elsewhere, tmp_path / "b.zip")
    assert contents(elsewhere) == contents(settings)
    assert [exported(elsewhere, *each) for each in EXPORTS] == [exported(settings, *each) for each in EXPORTS]
    assert write_backup(connect(elsewhere), tmp_path / "again.zip").rows == sum(map(len, contents(settings).values()))

    for each in (settings, elsewhere):
        issue(each, NEXT)
    for query in (
        "SELECT * FROM forecast_quantiles ORDER BY forecast_id, lead_h",
        "SELECT issue_time, paths FROM power_forecasts ORDER BY issue_time, site_id",
        "SELECT variable, cursor, fitted_at FROM model_states ORDER BY variable",
    ):
        assert sql(elsewhere, query) == sql(settings, query) != []
    for change in ("DELETE FROM forecasts", "TRUNCATE forecast_quantiles_2025_03"):
        with pytest.raises(IntegrityError, match="never change"):
            sql(elsewhere, change)


def test_no_table_of_the_schema_is_left_out(settings):
    tables = sql(settings, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    assert {name for [name] in tables} == {"alembic_version", *metadata.tables}


def test_what_is_committed_during_a_backup_is_not_in_it(engine, tmp_path, monkeypatch):
    write_table = backup._write_table

    def with_a_writer(session, archive, table):
        with engine.begin() as connection:
            add_user(connection, add_site(connection, table.name).key, "operator", None)
        return write_table(session, archive, table)

    monkeypatch.setattr(backup, "_write_table", with_a_writer)
    assert write_backup(engine, tmp_path / "b.zip").rows == 0


def test_a_backup_that_loses_its_server_keeps_the_old_file(engine, small, monkeypatch):
    before, files = small.read_bytes(), set(small.parent.iterdir())

    def cut_off(session, *_):
        session.execute("SELECT pg_terminate_backend(pg_backend_pid())")

    monkeypatch.setattr(backup, "_write_table", cut_off)
    with pytest.raises(SwellcastError, match="no backup was made"):
        write_backup(engine, small)
    assert (small.read_bytes(), set(small.parent.iterdir())) == (before, files)


def test_a_file_cut_short_or_changed_is_refused_unless_its_content_is_intact(small, tmp_path):
    def read(content):
        (tmp_path / "x.zip").write_bytes(content)
        try:
            with open_backup(tmp_path / "x.zip") as (archive, manifest):
                return manifest, [archive.read(member(table.name)) for table in manifest.tables]
        except SwellcastError as error:
            return str(error).partition(": ")[2]

    whole, refusal = small.read_bytes(), "is damaged, or is not a Swellcast backup"
    assert {read(whole[:size]) for size in range(0, len(whole), 199)} == {refusal}
    rng, sound = random.Random(0), read(whole)
    for place in rng.sample(range(len(whole)), 400):
        assert read(whole[:place] + bytes([whole[place] ^ 1 << rng.randrange(8)]) + whole[place + 1 :]) in (
            refusal,
            sound,
        )


def test_a_restore_that_fails_leaves_nothing_and_can_be_repeated(settings, small, tmp_path):
    bad = tmp_path / "bad.zip"
    for spoil, cause in (
        (lambda: with_manifest(small, bad, format=2, tables=None), "newer release"),
        (lambda: with_manifest(small, bad, revision="9999"), "newer release"),
        (lambda: rewritten(small, bad, member("webhook"), lambda rows: b""), "webhook does not have the rows"),
        (lambda: rewritten(small, bad, member("webhook"), lambda rows: b"f" + rows[1:]), "nothing was restored"),
    ):
        with pytest.raises(SwellcastError, match=cause) as caught:
            restore_backup(settings, spoil())
        assert "s3cret" not in str(caught.value)
        assert not any(contents(settings).values())
    assert restore_backup(settings, small).rows == 2


def test_a_backup_of_an_older_schema_is_migrated(settings, small, tmp_path):
    with open_backup(small) as (_, manifest):
        [table] = [table.model_dump() for table in manifest.tables if table.name == "sites"]
    kept = [name not in ("source", "station", "zone_given", "market") for name in table["columns"]]
    table["columns"] = list(compress(table["columns"], kept))

    def without_later_columns(row):
        return b"\t".join(compress(row.removesuffix(b"\n").split(b"\t"), kept)) + b"\n"

    rows = rewritten(small, tmp_path / "rows.zip", member("sites"), without_later_columns)
    restore_backup(settings, with_manifest(rows, tmp_path / "old.zip", revision="0001", tables=[table]))
    assert sql(settings, "SELECT version_num FROM alembic_version") == [(manifest.revision,)]
    with connect(settings).begin() as connection:
        add_site(connection, "b")
        assert [(site.id, site.key) for site in list_sites(connection)] == [(1, "a"), (2, "b")]


def test_the_commands_write_a_private_file_and_replace_nothing_unasked(settings, small, tmp_path, monkeypatch):
    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output

    assert "Restored 2 rows" in run("restore", small)
    before = contents(settings)
    for arguments, cause in (
        (["restore", small], "is not empty"),
        (["backup", small], "--overwrite"),
        (["backup", tmp_path], "not a regular file"),
        (["backup", tmp_path / "no" / "b.zip"], "cannot be written: No such file"),
    ):
        with pytest.raises(SwellcastError, match=cause):
            run(*arguments)
    assert contents(settings) == before
    small.chmod(0o644)
    assert "Wrote 3 rows" in run("backup", small, "--overwrite")
    assert small.stat().st_mode & 0o777 == 0o600
    assert sql(settings, "SELECT action FROM audit_log ORDER BY id") == [("restore",), ("backup",)]
    monkeypatch.delenv("SWELLCAST_DATABASE_URL")
    with pytest.raises(SwellcastError, match="there is no database in"):
        run("backup", small, "--overwrite")

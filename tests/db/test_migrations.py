from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import create_engine, make_url, text

from db.connect import connect, disconnect
from db.migrate import migrate
from db.schema import metadata
from forecasting.errors import SwellcastError
from swellcast.cli.settings import load_settings

CATALOGUE = """
    WITH tables AS (
        SELECT oid, relname FROM pg_class WHERE relnamespace = CAST(current_schema AS regnamespace)
        AND relkind IN ('r', 'p') AND relname <> 'alembic_version'
    )
    SELECT concat_ws(' ', relname, attname, format_type(atttypid, atttypmod), attnotnull, attidentity,
                     pg_get_expr(adbin, adrelid))
    FROM tables JOIN pg_attribute ON attrelid = oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    UNION SELECT concat_ws(' ', relname, conname, pg_get_constraintdef(c.oid))
    FROM tables JOIN pg_constraint c ON conrelid = tables.oid
    UNION SELECT replace(pg_get_indexdef(indexrelid), current_schema || '.', '')
    FROM tables JOIN pg_index ON indrelid = oid
    UNION SELECT concat_ws(' ', relname, pg_get_partkeydef(oid)) FROM tables
"""


def test_migrations_build_the_declared_schema(engine):
    with engine.connect() as connection:
        migrated = set(connection.scalars(text(CATALOGUE)))
        connection.execute(text("CREATE SCHEMA declared; SET LOCAL search_path = declared"))
        metadata.create_all(connection, checkfirst=False)
        assert set(connection.scalars(text(CATALOGUE))) == migrated
    assert "forecast_quantiles RANGE (issue_time)" in migrated


def test_the_manual_lists_every_table(pytestconfig):
    manual = (pytestconfig.rootpath / "docs/reference/database.md").read_text()
    assert [table for table in metadata.tables if f"`{table}`" not in manual] == []


def test_several_may_migrate_at_once(database_url):
    engine = create_engine(make_url(database_url).set(drivername="postgresql+psycopg"))
    with ThreadPoolExecutor() as pool:
        list(pool.map(migrate, [engine] * 3))
    with engine.connect() as connection:
        assert connection.scalar(text("SELECT count(*) FROM alembic_version")) == 1
    engine.dispose()


def test_a_database_from_a_newer_release_is_refused(engine, settings):
    with engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    disconnect()
    with pytest.raises(SwellcastError, match="schema 9999, from a newer release"):
        connect(settings)


def test_an_unreachable_database_is_a_clear_error_without_the_password(settings):
    url = settings.ndbc_root.replace("http://", "postgres://me:hunter2@") + "/waves"
    with pytest.raises(SwellcastError, match="cannot connect to the database") as caught:
        connect(load_settings(database_url=url))
    assert "hunter2" not in str(caught.value)

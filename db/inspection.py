"""A look at a database of any schema that migrates nothing and writes nothing."""

import time
from dataclasses import dataclass
from typing import Any

from alembic.migration import MigrationContext
from sqlalchemy import text

from db.connect import unmigrated_engine

_SERVER = text(
    "SELECT current_setting('server_version'), current_setting('default_transaction_read_only')::bool OR "
    "pg_is_in_recovery(), coalesce(has_schema_privilege(current_schema(), 'CREATE'), false), "
    "to_regclass('sites') IS NOT NULL, extract(epoch FROM clock_timestamp())::float"
)


@dataclass(frozen=True)
class StoredSite:
    """`buoy` is FEED:STATION, for a site that is polled."""

    key: str
    buoy: str | None
    position: tuple[float, float] | None
    simulated: bool


@dataclass(frozen=True)
class DatabaseState:
    """`ahead_s` is how far the server's clock is ahead of this machine's."""

    server_version: str
    schema: str | None
    read_only: bool
    may_create: bool
    ahead_s: float
    sites: list[StoredSite]


def inspect_database(url: str) -> DatabaseState:
    engine = unmigrated_engine(url)
    try:
        with engine.connect().execution_options(postgresql_readonly=True) as connection:
            version, read_only, may_create, has_sites, now = connection.execute(_SERVER).one()
            ahead_s = now - time.time()
            schema = MigrationContext.configure(connection).get_current_revision()
            # As JSON, since the columns depend on the schema.
            query = text("SELECT to_jsonb(sites) FROM sites")
            rows = connection.scalars(query).all() if schema and has_sites else []
    finally:
        engine.dispose()
    sites = sorted((_site(row) for row in rows if row.get("active") and "key" in row), key=lambda site: site.key)
    return DatabaseState(version.split()[0], schema, read_only, may_create, ahead_s, sites)


def _site(row: dict[str, Any]) -> StoredSite:
    buoy = f"{row['source']}:{row['station']}" if row.get("station") else row.get("ndbc_station")
    position = None if row.get("latitude") is None else (row["latitude"], row["longitude"])
    return StoredSite(row["key"], buoy, position, bool(row.get("simulated")))

"""The database. An embedded server that is not running is left so, as starting it writes to its files."""

from db.embedded import EmbeddedPostgres
from db.inspection import DatabaseState, inspect_database
from db.migrate import known_schemas
from db.settings import DatabaseSettings
from swellcast.cli.doctor.findings import Check, Finding, Verdict

_NAME = "database"


class DatabaseCheck(Check):
    """`state` is set once the database has been read."""

    def __init__(self, settings: DatabaseSettings) -> None:
        self.state: DatabaseState | None = None
        self._settings = settings
        advice = (
            "Check that the server runs, and the host, login and database in SWELLCAST_DATABASE_URL."
            if settings.database_url
            else "Read postgres/server.log in the home folder, and run this as the user who owns that folder."
        )
        super().__init__(_NAME, lambda: [self._look()], advice)

    def _look(self) -> Finding:
        if self._settings.database_url:
            return self._read(self._settings.database_url.get_secret_value())
        server = EmbeddedPostgres(self._settings.home)
        if server.pid() is not None:
            return self._read(server.url())
        version = server.version()
        if not server.data.exists():
            return Finding(_NAME, Verdict.OK, f"none yet; the first start creates one with PostgreSQL {version}")
        return Finding(
            _NAME,
            Verdict.SKIP,
            f"the embedded PostgreSQL {version} is stopped, so its schema and sites were not read",
            "To check them and the feeds of your own sites, run this again while Swellcast runs.",
        )

    def _read(self, url: str) -> Finding:
        state = self.state = inspect_database(url)
        schemas, server = known_schemas(), f"PostgreSQL {state.server_version}"
        if state.read_only:
            advice = "Point SWELLCAST_DATABASE_URL at the primary server, with a role that may write."
            return Finding(_NAME, Verdict.FAIL, f"{server} takes no writes", advice)
        if state.schema == schemas[-1]:
            return Finding(_NAME, Verdict.OK, f"{server}, schema {state.schema}, sites in service: {len(state.sites)}")
        if state.schema is not None and state.schema not in schemas:
            detail = f"{server} has schema {state.schema}, and this release knows those up to {schemas[-1]}"
            return Finding(_NAME, Verdict.FAIL, detail, "Upgrade Swellcast, or give it a database of its own.")
        if not state.may_create:
            advice = "Make the role in SWELLCAST_DATABASE_URL the owner of its database."
            return Finding(_NAME, Verdict.FAIL, f"{server} does not let this role create the tables", advice)
        if state.schema is None:
            return Finding(_NAME, Verdict.OK, f"{server}, empty; the first start creates the tables")
        advice = "The next command that opens the database migrates it. Stop every process of the older release first."
        return Finding(_NAME, Verdict.WARN, f"{server} has schema {state.schema}, older than {schemas[-1]}", advice)

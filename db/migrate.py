"""Bringing a database to the schema of this release."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Engine
from sqlalchemy.exc import ProgrammingError

from db.locks import Lock, lock
from forecasting.errors import SwellcastError


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def known_schemas() -> list[str]:
    """The oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()][::-1]


def migrate(engine: Engine) -> None:
    """In one transaction and one process at a time: a failed migration changes nothing."""
    config = alembic_config()
    scripts = ScriptDirectory.from_config(config)
    with engine.begin() as connection:
        if MigrationContext.configure(connection).get_current_revision() == scripts.get_current_head():
            return
    with engine.begin() as connection:
        lock(connection, Lock.SCHEMA)
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known_schemas():
            raise SwellcastError(
                f"the database has schema {current}, from a newer release or another program; "
                f"this release knows schemas up to {scripts.get_current_head()}. Upgrade Swellcast"
            )
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except ProgrammingError as error:
            raise SwellcastError(f"cannot set up the database: {str(error.orig).splitlines()[0]}") from None

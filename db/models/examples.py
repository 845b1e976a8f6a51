"""The examples that a fleet's training has prepared so far, kept so that a killed one can resume."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import psycopg
from sqlalchemy import Connection, delete, func, select

from db.schema import training_examples
from db.sites.registry import Site
from forecasting.quantities import Variable

_ROW = training_examples.c


def store_examples(
    connection: Connection,
    site: Site,
    examples: Mapping[Variable, bytes],
    data_digest: str,
    issue_time: datetime,
    now: datetime,
) -> None:
    """Replaces the site's."""
    session = _unpooled_session(connection)
    connection.execute(delete(training_examples).filter_by(site_id=site.id))
    query = """
        INSERT INTO training_examples (site_id, variable, data_digest, issue_time, prepared_at, examples)
        VALUES (%s, %s, %s, %s, %s, %b) ON CONFLICT DO NOTHING"""
    for variable, blob in examples.items():
        session.execute(query, (site.id, variable.value, data_digest, issue_time, now, blob))


def examples_prepared_at(connection: Connection, site: Site, data_digest: str, issue_time: datetime) -> datetime | None:
    """None unless the site has examples from this data, with nothing in them from after the issue."""
    query = select(func.min(_ROW.prepared_at)).filter_by(site_id=site.id, data_digest=data_digest)
    found: datetime | None = connection.scalar(query.where(_ROW.issue_time <= issue_time))
    return found


def read_examples(connection: Connection, site: Site) -> Iterator[bytes]:
    """One variable's at a time. In binary: as text, every byte would travel as two."""
    session = _unpooled_session(connection)
    query = "SELECT examples FROM training_examples WHERE site_id = %s AND variable = %s"
    for variable in Variable:
        for [blob] in session.execute(query, (site.id, variable.value), binary=True):
            yield blob


def _unpooled_session(connection: Connection) -> psycopg.Connection:
    """The pool will replace it, as libpq never shrinks the buffers that megabytes of examples have filled."""
    session: psycopg.Connection | None = connection.connection.driver_connection
    assert session is not None
    connection.connection.invalidate(soft=True)
    return session


def drop_examples(connection: Connection, before: datetime | None = None) -> None:
    """Those prepared before a time, or else all, which gives their disk space back at once."""
    if before is None:
        connection.exec_driver_sql("TRUNCATE training_examples")
    else:
        connection.execute(delete(training_examples).where(_ROW.prepared_at < before))

"""The query for the newest forecast that matches, of waves or of power."""

from functools import cache
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, bindparam, select


def newest_row(connection: Connection, table: Table, columns: tuple[str, ...], **matching: Any) -> Row[Any] | None:
    """The newest issue's newest revision with these values, or `published_by` a time. None matches anything."""
    given = {name: value for name, value in matching.items() if value is not None}
    # Stated in the query itself, so that a prepared plan can use the index of published rows.
    published = given.pop("published", False)
    return connection.execute(_query(table, columns, tuple(given), published), given).first()


@cache
def _query(table: Table, columns: tuple[str, ...], names: tuple[str, ...], published: bool) -> Select[Any]:
    """Built once, as that costs more than running it."""
    matches = [
        table.c.published_at <= bindparam(name) if name == "published_by" else table.c[name] == bindparam(name)
        for name in names
    ]
    query = select(*table.c[columns]).where(*matches, *([table.c.published] if published else []))
    return query.order_by(table.c.issue_time.desc(), table.c.revision.desc()).limit(1)

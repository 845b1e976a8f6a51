"""Which forecast a request would get, and whose it is, without reading it."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection, func, select, tuple_

from db.access.users import UnknownTargetError, User, visible_keys
from db.forecasts.newest import newest_row
from db.power.portfolios import Target
from db.schema import forecasts, power_forecasts
from db.sites.registry import Site
from forecasting.products.trading.request import ExportRequest

# An issue time and a revision. What was published under one never changes.
Identity = tuple[datetime, int]


def sole_forecast(connection: Connection, target: Target, request: ExportRequest) -> Identity | None:
    """None where there is none, and for a delivery day or a range of issues, which draw on more than one."""
    if request.day or request.issues_from:
        return None
    if isinstance(target, Site) and not request.variable.of_farms:
        table, wanted = forecasts, {"site_id": target.id, "variable": request.variable.value, "published": True}
    else:
        table, wanted = power_forecasts, {"site_id" if isinstance(target, Site) else "portfolio_id": target.id}
    named = {"issue_time": request.issue_time, "revision": request.revision, "published_by": request.known_at}
    row = newest_row(connection, table, ("issue_time", "revision"), **wanted, **named)
    return None if row is None else (row.issue_time, row.revision)


def refuse_hidden_members(connection: Connection, user: User, target: Target, issues: Collection[Identity]) -> None:
    """A portfolio's past forecasts may hold sites that have left it since, and that the user may not see."""
    if isinstance(target, Site) or (visible := visible_keys(connection, user)) is None:
        return
    table = power_forecasts.c
    these = table.portfolio_id == target.id, tuple_(table.issue_time, table.revision).in_(list(issues))
    members = set(connection.scalars(select(func.jsonb_object_keys(table.members)).where(*these)))
    if members - visible:
        raise UnknownTargetError(f"that forecast of {target.key} was made when it held sites that are not among yours")

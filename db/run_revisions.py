"""What a flow run published."""

from datetime import datetime

from sqlalchemy import Connection, select

from db.schema import forecasts, sites


def revisions_of_run(connection: Connection, flow_run_id: str) -> list[tuple[str, datetime, int]]:
    """The site's key, the issue time and the revision."""
    query = select(sites.c.key, forecasts.c.issue_time, forecasts.c.revision).join_from(forecasts, sites).distinct()
    query = query.where(forecasts.c.published, forecasts.c.flow_run_id == flow_run_id).order_by(sites.c.key)
    return [(key, time, revision) for key, time, revision in connection.execute(query)]

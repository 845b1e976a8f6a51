"""Tells the webhook when forecasts become late, and when they are back. Its memory is its last message."""

from datetime import datetime

from sqlalchemy import Connection, select

from db.portfolios import list_portfolios
from db.schema import webhook, webhook_messages
from db.sites import list_sites
from db.status import Ages, read_ages
from db.webhook import queue_message
from forecasting.clock import iso

_SUBJECT = "late forecasts"


def check_lateness(connection: Connection, now: datetime) -> Ages:
    """Queues a message if the set of late targets has changed. Any number of processes may call it at once."""
    # The webhook's row is the lock: the next caller sees what this one queued.
    connection.execute(select(webhook.c.single).with_for_update())
    sites = list_sites(connection)
    ages = read_ages(connection, sites, list_portfolios(connection), now)
    last = select(webhook_messages.c.body).filter_by(subject=_SUBJECT).order_by(webhook_messages.c.number.desc())
    body = connection.scalar(last.limit(1))
    late, told = set(late_targets(ages)), set(body["data"]["late"] if body else ())
    simulated = any(site.simulated for site in sites)
    # A site that stays late must not hide that others have joined it.
    for kind, changed, after in (
        ("forecast.recovered", told - late, told & late),
        ("forecast.late", late - told, late),
    ):
        if changed:
            data = {"targets": sorted(changed), "late": sorted(after), "due": iso(ages.due), "simulated": simulated}
            queue_message(connection, kind, _SUBJECT, data, now)
    return ages


def late_targets(ages: Ages) -> list[str]:
    return sorted({forecast.target for forecast in ages.forecasts if forecast.late})

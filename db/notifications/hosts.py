"""The mail domains and hosts that users' messages may go to. Callers make sure that only an admin changes them."""

from sqlalchemy import Connection, delete, select
from sqlalchemy.dialects.postgresql import insert

from db.schema import allowed_hosts
from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import Address, Channel, checked_entry


def list_allowed(connection: Connection) -> dict[str, str]:
    """Each entry, and who added it."""
    return {row.entry: row.added_by for row in connection.execute(select(allowed_hosts).order_by("entry"))}


def allow_host(connection: Connection, entry: str, actor: str) -> str:
    entry = checked_entry(entry)
    connection.execute(insert(allowed_hosts).values(entry=entry, added_by=actor).on_conflict_do_nothing())
    return entry


def disallow_host(connection: Connection, entry: str) -> str:
    """Destinations there stay, and get nothing."""
    entry = checked_entry(entry)
    if not connection.execute(delete(allowed_hosts).filter_by(entry=entry)).rowcount:
        raise SwellcastError(f"{entry} is not among the allowed hosts; `swellcast notify hosts` shows them")
    return entry


def check_allowed(connection: Connection, address: Address) -> None:
    if not address.allowed_by(list_allowed(connection)):
        what = f"e-mail to @{address.host}" if address.channel == Channel.EMAIL else f"the host {address.host}"
        raise SwellcastError(f"no admin has allowed {what}")

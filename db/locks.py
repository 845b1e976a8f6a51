"""Advisory locks. They end with the transaction, so a killed process leaves none behind."""

from collections.abc import Iterable
from enum import IntEnum

from sqlalchemy import Connection, text


class Lock(IntEnum):
    SCHEMA = 0x5357_0001
    INPUTS = 0x5357_0002
    MODELS = 0x5357_0003


def lock(connection: Connection, kind: Lock, site_ids: Iterable[int] = (0,)) -> None:
    """Wait for the locks, always in the same order, so that two holders cannot deadlock."""
    connection.execute(
        text("SELECT pg_advisory_xact_lock(CAST(:kind AS int), id) FROM unnest(CAST(:ids AS int[])) AS id"),
        {"kind": int(kind), "ids": sorted(site_ids)},
    )

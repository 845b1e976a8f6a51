"""Each site's farm. A change adds a version, so a past forecast keeps the farm it was made with."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, insert, select

from db.schema import farms
from db.sites import Site
from forecasting.clock import iso
from forecasting.errors import SwellcastError
from forecasting.products.devices import Device
from forecasting.products.farm import Farm


def set_farm(connection: Connection, site: Site, farm: Farm) -> None:
    connection.execute(insert(farms).values(site_id=site.id, settings=asdict(farm)))


def remove_farm(connection: Connection, site: Site) -> None:
    get_farm(connection, site)
    connection.execute(insert(farms).values(site_id=site.id, settings=None))


def get_farm(connection: Connection, site: Site, at: datetime | None = None) -> Farm:
    """The farm as it is, or as it was set at a time."""
    farm = find_farm(connection, site, at)
    if farm is None:
        cause = f"had no farm at {iso(at)}" if at else f"has no farm; `swellcast farm set {site.key}` gives it one"
        raise SwellcastError(f"site {site.key} {cause}")
    return farm


def find_farm(connection: Connection, site: Site, at: datetime | None = None) -> Farm | None:
    version = farm_versions(connection, [site], at).get(site.id)
    return None if version is None else read_farm(connection, version)


def farm_versions(connection: Connection, sites: Sequence[Site], at: datetime | None = None) -> dict[int, int]:
    """By site id, for the sites that have a farm."""
    newest = select(func.max(farms.c.id)).where(farms.c.site_id.in_([site.id for site in sites]))
    if at is not None:
        newest = newest.where(farms.c.set_at <= at)
    current = farms.c.id.in_(newest.group_by(farms.c.site_id).correlate(None)) & farms.c.settings.is_not(None)
    return {row[0]: row[1] for row in connection.execute(select(farms.c.site_id, farms.c.id).where(current))}


def read_farm(connection: Connection, version: int) -> Farm:
    settings: dict[str, Any] = connection.execute(select(farms.c.settings).filter_by(id=version)).scalar_one()
    return Farm(Device(**settings.pop("device")), **settings)

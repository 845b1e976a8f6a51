"""Each site's farm. A change adds a version, so a past forecast keeps the farm it was made with."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from sqlalchemy import Connection, any_, func, insert, select, update

from db.schema import farms, portfolios
from db.schema import sites as site_table
from db.sites.registry import Site
from forecasting.errors import SwellcastError
from forecasting.products.power.devices import Device, generic_device, unknown_device
from forecasting.products.power.farm import Farm
from forecasting.sources.buoys.energy_period import DEFAULT_TE_PER_TP


def default_farm(site: Site) -> Farm:
    """What a site's first farm starts from: one generic device, and the site's fitted Te over Tp if it has one."""
    return Farm(generic_device(), te_per_tp=(site.te_ratios or {}).get("per_tp") or DEFAULT_TE_PER_TP)


def changed_farm(farm: Farm, capacity_mw: float | None = None, **changes: Any) -> Farm:
    """`capacity_mw` makes it a farm with no matrix, whose devices share that capacity however many they become."""
    if capacity_mw is None and not changes.get("device", farm.device).has_matrix:
        capacity_mw = farm.count * farm.device.rated_kw / 1000
    if capacity_mw is not None:
        if not 0 < capacity_mw < math.inf:
            raise SwellcastError(f"a capacity is a positive number of MW, not {capacity_mw:g}")
        changes["device"] = unknown_device(capacity_mw * 1000 / max(changes.get("count", farm.count), 1))
    return replace(farm, **changes)


def set_farm(connection: Connection, site: Site, farm: Farm) -> None:
    connection.execute(insert(farms).values(site_id=site.id, settings=asdict(farm)))


def remove_farm(connection: Connection, site: Site) -> None:
    """Refused while a portfolio in service counts on it."""
    get_farm(connection, site)
    holding = select(portfolios.c.key).where(portfolios.c.active, any_(portfolios.c.site_ids) == site.id)
    if holders := connection.scalars(holding.order_by(portfolios.c.key)).all():
        raise SwellcastError(f"take {site.key} out of the portfolio {', '.join(holders)} first")
    connection.execute(insert(farms).values(site_id=site.id, settings=None))
    connection.execute(update(site_table).filter_by(id=site.id).values(market=None))


def get_farm(connection: Connection, site: Site) -> Farm:
    farm = find_farm(connection, site)
    if farm is None:
        raise SwellcastError(f"site {site.key} has no farm; `swellcast farm set {site.key}` gives it one")
    return farm


def find_farm(connection: Connection, site: Site) -> Farm | None:
    version = farm_versions(connection, [site]).get(site.id)
    return None if version is None else read_farm(connection, version)


def farm_versions(connection: Connection, sites: Sequence[Site]) -> dict[int, int]:
    """The current one by site id, for the sites that have a farm."""
    newest = select(func.max(farms.c.id)).where(farms.c.site_id.in_([site.id for site in sites]))
    current = farms.c.id.in_(newest.group_by(farms.c.site_id).correlate(None)) & farms.c.settings.is_not(None)
    return {row[0]: row[1] for row in connection.execute(select(farms.c.site_id, farms.c.id).where(current))}


def read_farm(connection: Connection, version: int) -> Farm:
    return read_farms(connection, [version])[version]


def read_farms(connection: Connection, versions: Sequence[int]) -> dict[int, Farm]:
    """By version."""
    rows = connection.execute(select(farms.c.id, farms.c.settings).where(farms.c.id.in_(versions)))
    return {version: Farm(Device(**settings.pop("device")), **settings) for version, settings in rows}

"""Portfolios: sites whose farms are traded as one. Sites and portfolios share one space of keys."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, select, update
from sqlalchemy.dialects.postgresql import insert

from db.power.farms import get_farm
from db.schema import portfolios
from db.sites.registry import Site, checked_key, find_site, list_sites, sites_in_service
from forecasting.errors import SwellcastError

_MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Portfolio:
    """`sites` are in order of key. `own_market` is the market that was set for it."""

    id: int
    key: str
    name: str
    sites: tuple[Site, ...]
    own_market: str | None = None

    @property
    def simulated(self) -> bool:
        return any(site.simulated for site in self.sites)

    @property
    def time_zone(self) -> str:
        """Its sites' zone if they agree, and else UTC."""
        zones = {site.time_zone for site in self.sites}
        return zones.pop() if len(zones) == 1 else "UTC"

    @property
    def market(self) -> str | None:
        """Its own, or else the one that all its farms have."""
        markets = {site.market for site in self.sites}
        return self.own_market or (markets.pop() if len(markets) == 1 else None)


Target = Site | Portfolio


def set_portfolio(connection: Connection, key: str, site_keys: Sequence[str], name: str | None = None) -> Portfolio:
    """Add a portfolio, or replace its sites."""
    key = checked_key(key)
    if find_site(connection, key):
        raise SwellcastError(f"the key {key!r} is taken by a site; choose another")
    if not site_keys:
        raise SwellcastError("a portfolio needs at least one site")
    if name is not None and not (name.strip() and len(name) <= _MAX_NAME_LENGTH and name.isprintable()):
        raise SwellcastError(f"a portfolio's name is one line of 1 to {_MAX_NAME_LENGTH} characters")
    sites = sites_in_service(connection, site_keys)
    for site in sites:
        get_farm(connection, site)
    values = {"site_ids": [site.id for site in sites], "active": True, **({"name": name.strip()} if name else {})}
    new = insert(portfolios).values({"key": key, "name": key, **values})
    connection.execute(new.on_conflict_do_update(index_elements=["key"], set_=values))
    return get_portfolio(connection, key)


def remove_portfolio(connection: Connection, key: str) -> Portfolio:
    """No more forecasts are made for it. Those issued stay, and can still be found by its key."""
    portfolio = get_portfolio(connection, key)
    connection.execute(update(portfolios).filter_by(id=portfolio.id).values(active=False))
    return portfolio


def list_portfolios(connection: Connection) -> list[Portfolio]:
    """Those in service, by key."""
    return _read(connection, portfolios.c.active)


def get_portfolio(connection: Connection, key: str) -> Portfolio:
    portfolio = _find(connection, key)
    if portfolio is None:
        raise SwellcastError(f"there is no portfolio {key!r}; `swellcast portfolio list` shows them")
    return portfolio


def find_target(connection: Connection, key: str) -> Target:
    target = find_site(connection, key) or _find(connection, key)
    if target is None:
        raise SwellcastError(
            f"there is no site or portfolio {key!r}; `swellcast site list` and `swellcast portfolio list` show them"
        )
    return target


def _find(connection: Connection, key: str) -> Portfolio | None:
    return next(iter(_read(connection, portfolios.c.key == key.lower())), None) if key.isprintable() else None


def _read(connection: Connection, condition: ColumnElement[bool]) -> list[Portfolio]:
    rows = connection.execute(select(portfolios).where(condition).order_by(portfolios.c.key)).all()
    sites = {site.id: site for site in list_sites(connection, retired=True)} if rows else {}
    return [
        Portfolio(
            row.id,
            row.key,
            row.name,
            tuple(sorted((sites[id_] for id_ in row.site_ids), key=lambda s: s.key)),
            row.market,
        )
        for row in rows
    ]

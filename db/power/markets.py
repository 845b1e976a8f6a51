"""The markets that admins define, the market of each farm and portfolio, and the calendar that a request means."""

from dataclasses import asdict
from datetime import date

from sqlalchemy import Connection, delete, select, update
from sqlalchemy.dialects.postgresql import insert

from db.power.farms import get_farm
from db.power.portfolios import Target
from db.schema import markets, portfolios, sites
from db.sites.registry import Site
from forecasting.errors import SwellcastError
from forecasting.products.trading.coast_zone import one_clock
from forecasting.products.trading.markets import (
    BUILT_IN,
    NONE,
    Calendar,
    MarketRules,
    checked_zone,
    market_among,
    market_key,
)


def list_markets(connection: Connection) -> dict[str, MarketRules]:
    """By key, the built-in ones first."""
    rows = connection.execute(select(markets).order_by(markets.c.key)).mappings()
    return {**BUILT_IN, **{row["key"]: MarketRules(**row) for row in rows}}


def get_market(connection: Connection, key: str) -> MarketRules:
    return BUILT_IN.get(key) or market_among(list_markets(connection), key)


def set_market(connection: Connection, rules: MarketRules) -> None:
    """Define a market, or replace its rules."""
    key = market_key(rules.key)
    if key in BUILT_IN:
        raise SwellcastError(f"market {key} is built in and cannot change; define one like it under another key")
    if rules.zone is not None:
        checked_zone(rules.zone)
    values = asdict(rules) | {"key": key}
    connection.execute(insert(markets).values(values).on_conflict_do_update(index_elements=["key"], set_=values))


def remove_market(connection: Connection, key: str) -> None:
    """Refused while a farm or portfolio in service has it."""
    key = get_market(connection, key).key
    if key in BUILT_IN:
        raise SwellcastError(f"market {key} is built in and cannot be removed")
    connection.execute(select(markets.c.key).filter_by(key=key).with_for_update())
    holding = (select(table.c.key).filter_by(market=key, active=True) for table in (sites, portfolios))
    if holders := sorted(holder for query in holding for holder in connection.scalars(query)):
        raise SwellcastError(f"market {key} is in use; first give {', '.join(holders)} another market, or none")
    for table in (sites, portfolios):
        connection.execute(update(table).filter_by(market=key).values(market=None))
    connection.execute(delete(markets).filter_by(key=key))


def remember_market(connection: Connection, target: Target, key: str) -> None:
    """Make it the market of a site's farm or of a portfolio. NONE forgets it."""
    market = None
    if key.lower() != NONE:
        if isinstance(target, Site):
            get_farm(connection, target)
        # Holds off the market's removal. No foreign key can, as the built-in markets have no row.
        connection.execute(select(markets.c.key).filter_by(key=market_key(key)).with_for_update(read=True))
        market = str(get_market(connection, key).key)
    table = sites if isinstance(target, Site) else portfolios
    connection.execute(update(table).filter_by(id=target.id).values(market=market))


def calendar_for(
    connection: Connection, target: Target, market: str | None, day: date | None, time_zone: str | None = None
) -> Calendar | None:
    """That of the market asked for. A delivery day without one is in the target's market; with neither, None."""
    if market is None and day is None:
        return None
    key = market or target.market
    if key is None:
        command = f"farm set {target.key}" if isinstance(target, Site) else f"portfolio set {target.key} SITE..."
        # Client.market_day knows this refusal by its first words.
        raise SwellcastError(
            f"a delivery day needs a market: give one of {', '.join(list_markets(connection))}, "
            f"or have it remembered with `swellcast {command} --market KEY`"
        )
    return calendar_in(get_market(connection, key), target, time_zone)


def calendar_in(rules: MarketRules, target: Target, time_zone: str | None = None) -> Calendar:
    """A market without a zone takes `time_zone`, or else the target's; never UTC for want of one."""
    return rules.calendar(time_zone if time_zone or rules.zone else _local_zone(target, rules.key))


def _local_zone(target: Target, market: str) -> str:
    zones = {site.key: site.market_zone for site in ([target] if isinstance(target, Site) else target.sites)}
    if unknown := [key for key, zone in zones.items() if zone is None]:
        raise SwellcastError(
            f"market {market} follows local time, but no time zone is set for {', '.join(unknown)}, and none is "
            f"clear from the position; set it with `swellcast site add {' '.join(unknown)} --timezone ZONE "
            "--no-backfill` or on the Sites page, or give a time zone with the request"
        )
    known = [zone for zone in zones.values() if zone]
    if not one_clock(known):
        raise SwellcastError(
            f"market {market} follows local time, but the sites of {target.key} keep different clocks "
            f"({', '.join(sorted(set(known)))}); give a time zone with the request, or use a market that has one"
        )
    return known[0]

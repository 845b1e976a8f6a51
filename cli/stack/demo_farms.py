"""The demo's farms, portfolio and alert rule."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from db.farms import set_farm
from db.portfolios import set_portfolio
from db.schema import portfolios
from db.sites import Site
from flows.alerts import add_demo_rule
from forecasting.products.devices import generic_device
from forecasting.products.farm import Farm

_PORTFOLIO = "demo-coast"
# Count, grid limit in MW and cut-out in m, in the order of the demo's stations.
_FARMS = ((40, 16.0, 5.5), (24, None, 6.0), (30, 12.0, 6.5))


def add_demo_farms(connection: Connection, sites: Sequence[Site]) -> None:
    """Only once, so that what a visitor changes stays changed."""
    if connection.scalar(select(portfolios.c.id).filter_by(key=_PORTFOLIO)):
        return
    for site, (count, grid_limit_mw, cut_out_m) in zip(sites, _FARMS, strict=True):
        set_farm(connection, site, Farm(generic_device(), count, 0.95, grid_limit_mw, cut_out_m))
    set_portfolio(connection, _PORTFOLIO, [site.key for site in sites], "Simulated coast")
    add_demo_rule(connection, sites[0])

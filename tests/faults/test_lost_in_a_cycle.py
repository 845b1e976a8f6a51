"""Nothing starts a failed cycle again, so it has to outlast a lost connection at every step."""

import traceback

from sqlalchemy import event

from db.alerts.rules import add_rule
from db.connect import connect
from db.power.farms import default_farm, set_farm
from db.power.portfolios import set_portfolio
from db.sites.registry import get_site

STEPS = [
    "sites_in_service",
    "_identity",
    "forget_other_feeds",
    "ensure_partitions",
    "_batches",
    "issue_farms",
    "list_portfolios",
    "issue_portfolio",
    "list_rules",
    "store_event",
    "refresh_thresholds",
]


def test_a_cycle_that_loses_its_connection_once_in_each_step(stage):
    engine = connect(stage.settings())
    with engine.begin() as connection:
        site = get_site(connection, "demo1")
        set_farm(connection, site, default_farm(site))
        set_portfolio(connection, "coast", ["demo1"])
        add_rule(connection, site, "hs", 0.5, 0.3, 48, "test")
    left = list(STEPS)

    @event.listens_for(engine, "before_cursor_execute")
    def lose(connection, cursor, *_):
        if left and any(frame.f_code.co_name == left[0] for frame, _ in traceback.walk_stack(None)):
            left.pop(0)
            stage.sql("SELECT pg_terminate_backend(%s, 60000)", cursor.connection.info.backend_pid)

    assert stage.cycle(3) == {"ok"}
    assert left == []
    assert stage.issued_hours() == [0, 3]
    assert stage.sql("SELECT count(site_id), count(portfolio_id) FROM power_forecasts") == [(1, 1)]
    assert stage.sql("SELECT count(*) FROM alerts") == [(1,)]

from db.power.markets import list_markets
from db.sites.registry import get_site
from tests.dashboard import test_trader_and_admin_pages as pages
from tests.dashboard.test_operator_pages import said
from tests.dashboard.test_trader_and_admin_pages import actions, field, read, submit

issue, visit, admin = pages.issue, pages.visit, pages.admin


def test_a_market_defined_on_the_page_becomes_the_trading_pages_first_choice(engine, issue, visit, admin):
    app = visit("admin.markets", admin)
    submit(app, "Save market", {"Key": "isle", "Gate": "soon"})
    assert "local time such as" in said(app.error)
    submit(app, "Save market", {"Period": 30, "Zone": "Pacific/Honolulu", "Gate": "10:00"})
    submit(app, "Save its market", {"Its market": "isle"})
    table = visit("trading", admin, target="demo1").dataframe[0].value
    assert (len(table), set(table["market"])) == (48, {"isle"})

    app = visit("admin.markets", admin)
    field(app, "Market to change").select("isle").run()
    submit(app, "Yes, remove the market")
    assert "in use" in said(app.error)
    submit(app, "Save its market", {"Its market": "none"})
    submit(app, "Yes, remove the market")
    assert "isle" not in read(engine, list_markets)
    assert actions(engine) == ["market.set", "farm.set", "farm.set", "market.remove"]


def test_saving_a_site_does_not_make_utc_its_zone(engine, issue, visit, admin):
    app = visit("admin.sites", admin)
    submit(app, "Save site")
    assert not read(engine, get_site, "demo1").zone_given
    [_, zone] = (each for each in app.selectbox if each.label == "Local time zone")
    zone.select("UTC")
    submit(app, "Save site")
    assert read(engine, get_site, "demo1").market_zone == "UTC"

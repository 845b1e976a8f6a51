import html as markup
import io
import re
import shlex
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from dashboard.api.links import export_request
from dashboard.forms.changes import change
from dashboard.shell.page import open_page
from dashboard.views.admin.farms import uploaded_device
from db.access import audit
from db.access.tokens import list_tokens, token_holder, token_user
from db.access.users import Role, add_user, check_password, get_user
from db.alerts import webhook
from db.alerts.rules import list_rules
from db.forecasts.exports import export
from db.models.networks import FleetSlot, Slot, Training, fleet_of, store_network
from db.models.promotions import list_promotions
from db.power.farms import get_farm
from db.sites.neighbours import neighbours_of
from db.sites.registry import add_site, find_site, get_site, retire_site
from forecasting.attribution import ECMWF_NOTICE
from forecasting.errors import SwellcastError
from forecasting.quantities import Variable
from tests.dashboard import test_operator_pages as operators
from tests.dashboard.test_operator_pages import html, publish, said
from tests.support import scripted_server, webhooks

issue, visit, server, hook = operators.issue, operators.visit, scripted_server.server, webhooks.hook
ADMIN_PAGES = [f"admin.{name}" for name in ("runs", "feeds", "models", "sites", "markets", "alerts", "users", "audit")]


@pytest.fixture
def admin(engine, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    with engine.begin() as connection:
        return add_user(connection, "ada", Role.ADMIN, None)


def field(app, label):
    kinds = ("text_input", "number_input", "selectbox", "multiselect", "checkbox", "button")
    return next(each for kind in kinds for each in app.get(kind) if each.label.startswith(label))


def submit(app, button, values=None):
    for label, value in (values or {}).items():
        field(app, label).set_value(value)
    next(each for each in app.button if each.label == button).click()
    assert not app.run().exception
    assert "could not be drawn" not in said(app.error)


def read(engine, function, *arguments):
    with engine.connect() as connection:
        return function(connection, *arguments)


def actions(engine):
    return [entry.action for entry in reversed(read(engine, audit.list_entries))]


def test_pages_draw_with_no_sites_and_no_prefect(visit, admin):
    for module in ("trading", "skill", "account", *ADMIN_PAGES):
        errors = said(visit(module, admin).error)
        assert "no Prefect server" in errors if module == "admin.runs" else errors == "", module


@pytest.mark.parametrize("days_ahead", [0, 1])
def test_the_download_is_the_table_shown_after_a_new_revision(engine, issue, visit, admin, days_ahead):
    app = visit("trading", admin, variable="hs", day=str(issue.date() + timedelta(days=days_ahead)), levels="q10,q50")
    shown = app.dataframe[0].value
    path = markup.unescape(re.search(r'href="(/api/[^"]+)"', html(app))[1])
    assert shlex.split(app.code[0].value)[-1] == path
    publish(engine, read(engine, get_site, "demo1"), issue, median=5)

    request = export_request("demo1", dict(parse_qsl(urlsplit(path).query)))
    downloaded = pd.read_csv(io.BytesIO(read(engine, export, request).content))
    assert list(downloaded) == list(shown)
    assert downloaded["q50"].tolist() == pytest.approx(shown["q50"].tolist(), nan_ok=True)
    assert downloaded["q50"].iloc[-1] == pytest.approx(2, rel=1e-3)
    assert app.run().dataframe[0].value["q50"].iloc[-1] == pytest.approx(5, rel=1e-3)


def test_the_bid_is_the_quantile_at_the_ratio_of_costs(engine, issue, visit, admin):
    with engine.begin() as connection:
        add_site(connection, "demo1", time_zone="UTC")
        add_site(connection, "demo2", position=(30, -140))
    assert "no time zone is set for demo2" in said(visit("trading", admin, target="coast", market="us").error)
    with engine.begin() as connection:
        add_site(connection, "demo2", time_zone="UTC")
    app = visit("trading", admin, target="coast", market="us", long_cost="10", short_cost="30")
    assert app.dataframe[0].value["bid_mw"].tolist() == pytest.approx([2.5] * 24, abs=0.03)
    assert "lacks demo2" in said(app.warning)
    assert "not a quantile level" in said(visit("trading", admin, levels="7").error)
    assert "past the horizon" in said(visit("trading", admin, day="2199-01-01").info)


def test_a_token_is_shown_once_and_can_be_revoked(engine, visit):
    app = visit("account")
    submit(app, "Create token", {"Label": "desk"})
    secret = app.code[0].value
    assert read(engine, token_user, secret) == visit.operator
    assert not app.run().code
    field(app, "Token to revoke").select(read(engine, list_tokens)[0].id).run()
    submit(app, "Revoke")
    assert read(engine, token_user, secret) is None
    assert actions(engine) == ["token.add", "token.revoke"]


def test_a_new_password_needs_the_old_one(engine, visit):
    app, new = visit("account"), {"New password (": "another long one", "New password again": "another long one"}
    for old, changed in (("wrong", False), ("a long enough password", True)):
        submit(app, "Change password", {"Current": old, **new})
        assert read(engine, check_password, visit.operator, "another long one") == changed


def test_a_new_user_gets_a_link_and_the_last_admin_stays(engine, issue, visit, admin):
    app = visit("admin.users", admin)
    submit(app, "Add user", {"Name": "Tom", "Role": "trader", "Or only": ["demo2"]})
    assert "/welcome?key=" in app.code[0].value
    assert read(engine, get_user, "tom").site_ids == {read(engine, get_site, "demo2").id}
    app = visit("admin.users", admin, tab="change")
    submit(app, "Save user", {"Disabled": True})
    assert "only admin" in said(app.error)
    assert actions(engine) == ["user.add"]


def test_a_change_needs_the_right_at_that_moment(engine, issue, visit, admin, monkeypatch):
    page = open_page(admin, "UTC")
    for now in (None, replace(admin, role=Role.TRADER)):
        monkeypatch.setattr("dashboard.viewer.current_user", lambda now=now: now)
        with pytest.raises(SwellcastError, match="no longer"), change(page, "site.remove", "demo1") as connection:
            retire_site(connection, "demo1")
    assert read(engine, get_site, "demo1").active


def test_rules_and_a_webhook_that_is_never_shown(engine, issue, visit, admin):
    app, url = visit("admin.alerts", admin), "http://127.0.0.1:9/hush"
    submit(app, "Add rule", {"Chance": 40})
    [rule] = read(engine, list_rules)
    assert (rule.target, rule.variable, rule.probability) == ("demo1", "hs", 0.4)
    field(app, "Rule to remove").select(rule.id).run()
    submit(app, "Remove rule")
    submit(visit("admin.alerts", admin, tab="webhook"), "Set webhook", {"Webhook address": url})
    assert read(engine, webhook.webhook_url) == url
    assert actions(engine) == ["alert.add", "alert.remove", "alert.webhook.set"]
    log = html(visit("admin.audit", admin))
    assert "webhook.set" in log
    assert "hush" not in log


def test_a_test_message_reaches_the_webhook_or_says_why_not(engine, visit, admin, hook):
    app = visit("admin.alerts", admin, tab="webhook")
    submit(app, "Send a test message")
    assert ([message["type"] for message in hook.received], len(app.success)) == (["test"], 1)
    hook.answers[webhooks.PATH] = 500
    submit(app, "Send a test message")
    assert "answered 500" in said(app.error)
    assert actions(engine) == ["alert.webhook.test"] * 2


@pytest.mark.parametrize("fleet", [False, True])
def test_promote_and_roll_back(engine, issue, visit, admin, fleet):
    now, site = datetime.now(UTC), read(engine, get_site, "demo1")
    training = Training(now, now, now, False, False, 0.9, 1.0, None, None, {}, None, None)
    with engine.begin() as connection:
        slot = FleetSlot(fleet_of(site), "lstm") if fleet else Slot(site, Variable.HS, "lstm")
        store_network(connection, slot, training, b"weights")
    app = visit("admin.models", admin)
    submit(app, "Promote")
    assert "give a reason" in said(app.error)
    submit(app, "Promote", {"Reason": "better in storms"})
    submit(app, "Roll back the champion", {"Reason": "it was not"})
    history = read(engine, partial(list_promotions, own=not fleet, fleet=fleet), [site])
    assert history["action"].tolist() == ["rollback", "promote"]
    assert actions(engine) == ["model.promote", "model.rollback"]


@pytest.fixture
def stations(tmp_path, monkeypatch):
    (tmp_path / "activestations.xml").write_text('<stations><station id="ab123" lat="1.5" lon="-2" name="Bay"/>')
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("SWELLCAST_NDBC_ROOT", f"http://127.0.0.1:{server.server_port}")
        yield
        server.shutdown()


def test_add_a_site_and_change_a_farm(engine, issue, visit, admin, stations):
    app = visit("admin.sites", admin)
    submit(app, "Add site", {"Station": "99999"})
    assert "lists no station" in said(app.error)
    submit(app, "Add site", {"Station": "ab123"})
    site = read(engine, find_site, "ab123")
    assert (site.name, site.latitude) == ("Bay", 1.5)
    assert "backfill did not start" in said(app.toast)
    submit(app, "Save farm", {"Devices": 4})
    assert read(engine, get_farm, read(engine, get_site, "demo1")).capacity_mw == 2
    submit(app, "Yes, remove the farm")
    assert "out of the portfolio coast" in said(app.error)
    assert actions(engine) == ["site.add", "farm.set"]


def test_add_a_site_of_another_feed_or_of_a_position_alone(engine, issue, visit, admin):
    app = visit("admin.sites", admin)
    submit(app, "Add site", {"Station": "cdip:67", "Latitude, longitude": "33.2,-119.9"})
    app.radio[0].set_value("A position alone").run()
    submit(app, "Add site", {"Key": "bay", "Latitude, longitude": "43.3,-2.4"})
    sites = [read(engine, get_site, key) for key in ("cdip-067", "bay")]
    assert [(site.buoy, site.latitude) for site in sites] == [("cdip:067", 33.2), (None, 43.3)]
    credit = said(app.run().caption)
    assert "Buoy data: [CDIP, Scripps Institution of Oceanography](https://cdip.ucsd.edu). " in credit
    assert ECMWF_NOTICE in re.sub(r"\[(.*?)\]\(.*?\)", r"\1", credit)
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE sites SET simulated = true")
    assert app.run().caption[-1].value.endswith("Simulated sites use no data from ECMWF or any other provider.")


def test_set_and_clear_a_sites_neighbours(engine, issue, visit, admin):
    app, site = visit("admin.sites", admin), read(engine, get_site, "demo1")
    for keys, stored in ((["demo3"], {site.id: ["demo3"]}), ([], {})):
        submit(app, "Save neighbours", {"Neighbours": keys})
        assert read(engine, neighbours_of, [site], datetime.now(UTC)) == stored
    assert actions(engine) == ["site.neighbours.set"] * 2


def test_a_site_cannot_take_a_portfolios_key(engine, issue):
    with pytest.raises(SwellcastError, match="taken by a portfolio"):
        read(engine, add_site, "Coast")


def test_an_uploaded_matrix_keeps_its_name():
    matrix = io.BytesIO(b"Hs (m)/Te (s),6,8,10\n1,10,20,30\n2,40,80,60\n3,50,90,70\n")
    matrix.name = "buoy.csv"
    device = uploaded_device(matrix, None, None, None)
    assert (device.name, device.power_kw(2, 8)) == ("buoy", 80)
    matrix.truncate(3)
    with pytest.raises(SwellcastError, match=r"^buoy\.csv"):
        uploaded_device(matrix, None, None, None)


def test_an_admin_makes_a_write_token(engine, visit, admin):
    with engine.begin() as connection:
        site = add_site(connection, "pier")
    app = visit("admin.users", admin, tab="write")
    submit(app, "Create write token", {"Label": "buoy", "Sites to write to": ["pier"]})
    assert read(engine, token_holder, app.code[0].value).site_ids == {site.id}
    assert "Write to pier" in html(visit("admin.users", admin, tab="tokens"))

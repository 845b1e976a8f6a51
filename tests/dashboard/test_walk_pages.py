"""Every page of the demo as every kind of user, and once in Chromium with hostile names."""

import subprocess
import sys

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from dashboard.web.pages import SESSION_COOKIE
from tests.support.browser import app_pages, go_within_app, wait_until_drawn
from tests.support.demo import HOSTILE

pytestmark = pytest.mark.usefixtures("hostile_names")

_EVERYONES = {"", "site", "portfolio", "calm-windows", "skill", "waves", "notifications", "account"}
_TRADERS = {*_EVERYONES, "trading"}
OPEN_TO = {
    "anonymous": set(),
    "disabled": set(),
    "operator": {*_EVERYONES, "availability"},
    "trader": _TRADERS,
    "rival": _TRADERS,
    "admin": {
        *_TRADERS,
        "availability",
        "runs",
        "feeds",
        "models",
        "sites",
        "markets",
        "alerts",
        "hosts",
        "users",
        "audit",
    },
}
FAILURES = ("could not be drawn", "database does not answer", "Traceback")


def _script(entry):
    from dashboard.shell.guard import guarded

    guarded(entry)


@pytest.fixture
def visit(demo, dead_feeds, monkeypatch):
    """Runs a page in this process, on the demo's database. Returns all that it would send to the browser."""
    for name, value in {"SWELLCAST_HOME": str(demo.settings.home), **dead_feeds}.items():
        monkeypatch.setenv(name, value)
    for name in ("SWELLCAST_DATABASE_URL", "PREFECT_API_URL"):
        monkeypatch.delenv(name, raising=False)

    def run(visitor, entry, **query):
        monkeypatch.setattr(type(st.context), "cookies", {SESSION_COOKIE: visitor.session} if visitor.session else {})
        app = AppTest.from_function(_script, args=(entry,), default_timeout=90)
        app.query_params.update(query)
        assert not app.run().exception
        sent = "\n".join(str(element.proto) for element in app.main if element.proto is not None)
        assert [failure for failure in FAILURES if failure in sent] == [], entry.title
        return sent

    return run


def test_every_page_has_its_rights_written_down():
    assert {entry.path for entry in app_pages()} == OPEN_TO["admin"]


@pytest.mark.parametrize("kind", OPEN_TO)
def test_pages_open_for_their_roles_only_and_credit_the_data(visit, visitors, kind):
    refusal = "Your role does not have this page" if OPEN_TO[kind] else "You are not logged in"
    for entry in app_pages():
        sent = visit(visitors[kind], entry)
        allowed = entry.path in OPEN_TO[kind]
        assert (refusal not in sent, "Simulated data" in sent) == (allowed, allowed), entry.title
        assert "[ECMWF]" in sent
        if allowed and kind != "rival":
            assert "[NOAA National Data Buoy Center]" in sent, entry.title
        if kind == "rival" or not allowed:
            assert [word for word in ("planted", "demo1", "demo2", "demo-coast") if word in sent] == [], entry.title
        elif entry.path in ("", "site", "trading"):
            assert "planted" in sent, entry.title


@pytest.mark.parametrize(
    ("path", "query", "shown"),
    [
        ("skill", {"tab": "calibration"}, "PIT histogram"),
        ("skill", {"tab": "weights"}, "Weight (%)"),
        ("skill", {"tab": "punctuality"}, "issues due"),
        ("portfolio", {"tab": "earlier"}, "How did earlier issues do?"),
        ("portfolio", {"tab": "reserve"}, "MW upward"),
    ],
)
def test_a_tab_is_drawn_only_when_open(visit, visitors, path, query, shown):
    [entry] = (each for each in app_pages() if each.path == path)
    assert shown in visit(visitors["operator"], entry, **query)
    assert shown not in visit(visitors["operator"], entry)


@pytest.mark.parametrize("key", ["demo1", "demo-coast"])
def test_a_link_to_a_rivals_site_shows_nothing_of_it(visit, visitors, key):
    for entry in app_pages():
        sent = visit(visitors["rival"], entry, target=key)
        assert "planted" not in sent, entry.title
        assert f"/exports/{key}" not in sent, entry.title


def test_hostile_names_stay_text_in_the_browser_and_the_server_loads_no_torch(demo, visitors, page):
    page.context.add_cookies([{"name": SESSION_COOKIE, "value": visitors["admin"].session, "url": demo.address}])
    page.goto(demo.address)
    wait_until_drawn(page, "Overview")
    texts = {}
    for entry in [*app_pages()[1:], app_pages()[0]]:
        go_within_app(page, entry)
        texts[entry.path] = page.locator("body").inner_text().replace("\u2060", "")
        assert [failure for failure in FAILURES if failure in texts[entry.path]] == [], entry.title
        assert page.locator('#planted, img[src="x"], a[href="/d"]').count() == 0, entry.title
        assert page.locator("strong").get_by_text("e", exact=True).count() == 0, entry.title
    assert HOSTILE in texts[""]
    assert page.evaluate("window.planted") is None

    libraries = " ".join(each.path for each in demo.dashboard_process().memory_maps())
    assert "/numpy/" in libraries
    assert "/torch/" not in libraries


def test_no_module_of_the_dashboard_imports_torch_or_the_flows():
    program = """
import importlib, pkgutil, sys, dashboard
names = [each.name for each in pkgutil.walk_packages(dashboard.__path__, "dashboard.") if each.name != "dashboard.app"]
print(len([importlib.import_module(name) for name in names]) > 30, "torch" in sys.modules, "flows" in sys.modules)"""
    result = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert result.stdout.split() == ["True", "False", "False"], result.stderr

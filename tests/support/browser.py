"""Chromium, kept to loopback, and the dashboard's list of pages."""

import runpy
import shutil
import sys
from contextlib import contextmanager
from functools import cache
from unittest.mock import Mock, patch
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    *("--no-first-run", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
]
# The credit is the last thing that a page draws.
_DRAWN = """title => {
    const all = selector => [...document.querySelectorAll(selector)];
    return all('h1').some(heading => heading.textContent.trim() === title)
        && all('[data-test-script-state=notRunning] a[href*="ecmwf.int"]').length
        && !all('[data-stale=true], [data-testid=stSkeleton]').length
        && all('[data-testid=stPlotlyChart]').every(chart => chart.querySelector('.main-svg'));
}"""


@cache
def app_pages():
    """The entries that dashboard/app.py hands to the guard."""
    with patch("dashboard.shell.guard.run_pages") as run_pages, patch.dict(sys.modules, streamlit=Mock()):
        runpy.run_module("dashboard.app")
    return run_pages.call_args.args[0]


@contextmanager
def chromium(localhost=False):
    """With `localhost`, loopback is reached under that name too."""
    flags = [flag.replace("EXCLUDE", "EXCLUDE localhost, EXCLUDE") for flag in _QUIET] if localhost else _QUIET
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=flags) as browser:
        yield browser


def refuse_outside_requests(context):
    """Returns the list of their URLs. The resolver's rules refuse them, as routing would turn the cache off."""
    refused = []

    def note(request):
        if request.url.startswith("http") and urlsplit(request.url).hostname != "127.0.0.1":
            refused.append(request.url)

    context.on("request", note)
    return refused


def wait_until_drawn(page, title):
    page.wait_for_function(_DRAWN, arg=title, timeout=90_000)


def pick(page, label, option):
    """A scroll closes the list, and is reported only with the next frame. So the click waits for that."""
    field = page.get_by_role("combobox", name=label)
    field.scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    field.click()
    page.get_by_role("option", name=option).click()


def go_within_app(page, entry):
    """As the browser's Forward button does: with no new load of Streamlit's scripts."""
    page.evaluate(
        "path => { history.pushState({}, '', path); dispatchEvent(new PopStateEvent('popstate')) }", f"/{entry.path}"
    )
    wait_until_drawn(page, entry.title)

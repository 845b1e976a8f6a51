"""A dashboard of its own, as the demo has no provider."""

import socket
from contextlib import suppress

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import CHROMIUM, chromium, wait_until_drawn
from tests.support.identity_provider import CLIENT_SECRET, identity_provider
from tests.support.running import eventually, running


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")
def test_an_admin_signs_in_and_is_out_once_the_provider_disables_them(engine, database_url, dead_feeds, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address = f"http://127.0.0.1:{port}"

    def is_up():
        with suppress(httpx.TransportError):
            return httpx.get(f"{address}/login", trust_env=False).is_success

    # To a browser, localhost is another site than 127.0.0.1, so the cookies have to survive a real crossing.
    with identity_provider(address, "localhost") as provider:
        provider.person["roles"] = ["admin"]
        given = provider.settings | {"oidc_recheck_s": 1, "database_url": database_url, "home": tmp_path, "port": port}
        settings = {f"SWELLCAST_{name.upper()}": value for name, value in given.items()} | dead_feeds
        with running(tmp_path, "dashboard", **settings) as dashboard, chromium(localhost=True) as browser:
            dashboard.wait_for("Dashboard: ")
            eventually(is_up, 120, lambda: dashboard.messages)
            page = browser.new_page()
            page.goto(f"{address}/users")
            page.get_by_role("link", name="Sign in with your company account").click()
            page.get_by_role("button", name="Approve").click()
            wait_until_drawn(page, "Users")
            expect(page.get_by_role("row").filter(has_text="ann@example.org")).to_contain_text("provider")
            provider.disabled = True
            eventually(lambda: page.request.get(f"{address}/api/v1/sites").status == 401)
            page.get_by_role("link", name="Account").click()
            expect(page.get_by_text("your session has ended")).to_be_visible(timeout=30_000)
    secrets = [CLIENT_SECRET, *(token for tokens in provider.issued for token in tokens.values())]
    assert [secret for secret in secrets if secret in dashboard.messages] == []

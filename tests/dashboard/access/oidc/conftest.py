import logging

import pytest

from dashboard.access.oidc.provider import provider_of
from dashboard.settings import DashboardSettings
from db.access import audit
from db.access.users import list_users
from tests.support.identity_provider import CLIENT_SECRET, identity_provider


class Company:
    """A provider, and browsers of a dashboard that trusts it."""

    def __init__(self, provider, browser, engine):
        self.provider, self.engine, self.pages, self._browser = provider, engine, [], browser
        self.configure()

    def configure(self, **changes):
        self.settings = DashboardSettings.load(**self.provider.settings | changes)

    def browser(self):
        client = self._browser(**dict(self.settings))
        client.event_hooks["response"].append(lambda response: self.pages.append(response.read().decode()))
        return client

    def approved(self, client):
        return self.provider.approve(client.get("/login/oidc?next=/site").headers["location"])

    def sign_in(self):
        client = self.browser()
        return client, client.get(self.approved(client))

    def read(self, function, *arguments, **options):
        with self.engine.begin() as connection:
            return function(connection, *arguments, **options)

    @property
    def users(self):
        return self.read(list_users)

    def let_pass(self, seconds):
        with self.engine.begin() as connection:
            for table, column in [
                ("users", "confirmed_until"),
                ("provider_accounts", "checked_at"),
                ("sign_in_attempts", "expires_at"),
            ]:
                connection.exec_driver_sql(f"UPDATE {table} SET {column} = {column} - interval '{seconds} s'")


@pytest.fixture
def company(browser, engine, sites, caplog):
    """A test fails if a secret shows in a page, the log, the audit log or the accounts' table."""
    caplog.set_level(logging.DEBUG)
    provider_of.cache_clear()
    with identity_provider("http://localhost") as provider:
        yield (company := Company(provider, browser, engine))
    with engine.connect() as connection:
        stored = audit.list_entries(connection), connection.exec_driver_sql("TABLE provider_accounts").all()
    logged = [logging.Formatter().format(record) for record in caplog.get_records("call")]
    shown = f"{company.pages} {logged} {stored} {company.settings!r}"
    secrets = [CLIENT_SECRET.partition("/")[2], *(token for tokens in provider.issued for token in tokens.values())]
    assert [secret for secret in secrets if secret in shown] == []

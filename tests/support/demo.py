"""The one demo stack that the whole session shares, its users, and a browser."""

from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from db.connect import connect
from db.portfolios import get_portfolio, set_portfolio
from db.sessions import open_session
from db.settings import Settings
from db.sites import add_site, get_site
from db.tokens import create_token
from db.users import User, add_user, update_user
from tests.support.browser import CHROMIUM, chromium, refuse_outside_requests
from tests.support.running import Running, running

HOSTILE = """=1+1 <img src=x id=planted onerror="window.planted=1"> 'a' "b" [c](/d) **e**"""


@dataclass(frozen=True)
class Visitor:
    user: User | None = None
    session: str | None = None
    token: str | None = None


@dataclass(frozen=True)
class Demo:
    """`home` is the SWELLCAST_HOME that it was given."""

    command: Running
    home: Path

    @property
    def address(self):
        return self.command.address

    @property
    def settings(self):
        return Settings(home=self.home / "demo")

    def transaction(self):
        return connect(self.settings).begin()

    def client(self, token=None, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(base_url=self.address, headers=headers, timeout=60, trust_env=False, **options)

    def dashboard_process(self):
        """Its keeper's command line has the same words."""
        lines = {each: " ".join(each.cmdline()) for each in self.command.descendants() if each.is_running()}
        [process] = (each for each, line in lines.items() if "cli dashboard" in line and "keeper" not in line)
        return process


@pytest.fixture(scope="session")
def running_demo(tmp_path_factory, dead_feeds):
    """What `make run` starts when no feed answers, once its first cycle has run."""
    folder = tmp_path_factory.mktemp("demo")
    with running(folder, "up", "--demo-if-offline", "--port=0", SWELLCAST_HOME="home", **dead_feeds) as command:
        command.wait_for_cycle()
        yield Demo(command, folder / "home")


@pytest.fixture(scope="session")
def demo(running_demo):
    """With its past week and its networks, so that nothing changes under a test."""
    assert running_demo.command.wait_for("demo is complete|cut short")[0] == "demo is complete", (
        running_demo.command.messages
    )
    return running_demo


@pytest.fixture(scope="session")
def visitors(demo):
    """The rival is a trader who has only demo3. The disabled admin has a session and a token that have not ended."""
    kinds = {"operator": "operator", "trader": "trader", "admin": "admin", "rival": "trader", "disabled": "admin"}
    found = {"anonymous": Visitor()}
    with demo.transaction() as connection:
        for kind, role in kinds.items():
            user = add_user(connection, f"test-{kind}", role, None, ["demo3"] if kind == "rival" else None)
            token = create_token(connection, user, "test")
            user = update_user(connection, user, disabled=kind == "disabled")
            found[kind] = Visitor(user, open_session(connection, user), token)
    return found


@pytest.fixture(scope="module")
def hostile_names(demo):
    """demo1 and the portfolio are called HOSTILE."""

    def rename(site_name, portfolio_name):
        with demo.transaction() as connection:
            site, portfolio = get_site(connection, "demo1"), get_portfolio(connection, "demo-coast")
            add_site(connection, site.key, name=site_name, simulated=True)
            set_portfolio(connection, portfolio.key, [each.key for each in portfolio.sites], portfolio_name)
        return site.name, portfolio.name

    names = rename(HOSTILE, HOSTILE)
    yield
    rename(*names)


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright runs, this thread cannot run another event loop."""
    if CHROMIUM is None:
        pytest.skip("needs Chromium on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A test fails if its page asks for anything beyond this machine."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(60_000)
        outside = refuse_outside_requests(context)
        yield context.new_page()
    assert outside == []

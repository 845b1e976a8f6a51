"""The one demo stack that the whole session shares, its users, and a browser."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
import pytest

from db.access.sessions import open_session
from db.access.tokens import create_token
from db.access.users import User, add_user, update_user
from db.connect import connect
from db.power.portfolios import get_portfolio, set_portfolio
from db.sites.registry import add_site, get_site
from swellcast.cli.settings import Settings
from tests.support.browser import CHROMIUM, chromium, refuse_outside_requests
from tests.support.prefect import PrefectStack, unschedule
from tests.support.running import Running, eventually, running
from tests.support.stacks import until_last_use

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
        """Its watchdog's command line has the same words."""
        lines = {}
        for each in self.command.descendants():
            with suppress(psutil.NoSuchProcess):
                lines[each] = " ".join(each.cmdline())
        [process] = (each for each, line in lines.items() if "swellcast dashboard" in line and "watchdog" not in line)
        return process

    def prefect_client(self):
        address, login = self.command.wait_for(r"Prefect: +(\S+) \(its login is in (.*)\)").groups()
        server = {"PREFECT_API_URL": f"{address}/api", "PREFECT_API_AUTH_STRING": Path(login).read_text().strip()}
        return PrefectStack(server, self.settings.home / "logs").client()


@pytest.fixture(scope="session")
def running_demo(request, tmp_path_factory, dead_feeds):
    """What `make run` starts when no feed answers, once its first cycle has run. The nightly flows never come due."""
    folder = tmp_path_factory.mktemp("demo")
    started = running(folder, "up", "--demo-if-offline", "--port=0", SWELLCAST_HOME="home", **dead_feeds)
    demo = Demo(until_last_use(request).enter_context(started), folder / "home")
    with demo.prefect_client() as client:
        for deployment in client.read_deployments():
            if deployment.name != "cycle":
                unschedule(client, deployment.id)
    demo.command.wait_for_cycle()
    return demo


@pytest.fixture(scope="session")
def demo(running_demo):
    """With its past week and its networks, and no further cycle, so that nothing changes under a test."""
    command = running_demo.command
    assert command.wait_for("demo is complete|cut short")[0] == "demo is complete", command.messages
    with running_demo.prefect_client() as client:
        unschedule(client, client.read_deployment_by_name("forecast-cycle/cycle").id)
        eventually(lambda: not any(run.state_type in ("PENDING", "RUNNING") for run in client.read_flow_runs()), 240)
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
        secret = create_token(connection, found["admin"].user, "test", write_sites=["demo1"])
        found["writer"] = Visitor(None, secret, secret)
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

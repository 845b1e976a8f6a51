import signal
import socket

import httpx
import psutil
import pytest

from db.connect import connect, disconnect
from db.embedded import EmbeddedPostgres
from db.forecasts import latest_forecast
from db.inputs import read_observations
from db.settings import Settings
from db.sites import get_site
from flows.wall_clock import utc_now
from forecasting.clock import due_issue
from forecasting.quantities import Variable
from forecasting.simulation import SimulatedFeeds, SimulatedSea
from tests.support.running import eventually, is_alive, running


def refusal(folder, *arguments, **settings):
    with running(folder, *arguments, **{"SWELLCAST_HOME": folder, **settings}) as command:
        assert command.process.wait(120) == 1
    assert "Traceback" not in command.messages
    return command.messages


def test_a_first_start_forecasts_then_backfills_and_a_killed_one_starts_again(tmp_path):
    started, home = utc_now(), tmp_path / "home"
    with SimulatedFeeds(SimulatedSea(3, started), utc_now) as feeds:
        settings = {
            "SWELLCAST_HOME": home,
            "SWELLCAST_NDBC_ROOT": feeds.ndbc_root,
            "SWELLCAST_ECMWF_ROOTS": feeds.ecmwf_root,
            "SWELLCAST_DEFAULT_SITES": "DEMO1 NOSUCH",
            "SWELLCAST_BACKFILL_YEARS": 0,
            "SWELLCAST_BACKFILL_GUIDANCE_DAYS": 0,
        }
        with running(tmp_path, "up", "--demo-if-offline", "--port=0", **settings) as first:
            first.wait_for_cycle()
            assert "Default site NOSUCH was not added" in first.messages
            assert not (home / "demo").exists()
            first.wait_for("Fetching the sites' history")
            with connect(Settings(home=home)).connect() as connection:
                site = get_site(connection, "demo1")
                forecast = latest_forecast(connection, site, Variable.HS)
                assert len(read_observations(connection, [site])) > 40 * 24
            disconnect()
            assert forecast.issue_time >= due_issue(started)
            assert (forecast.status, bool(forecast.flow_run_id)) == ("ok", True)
            eventually(lambda: "for flow 'backfill'" in (home / "logs" / "worker-cpu.log").read_text(), 90)
            children = first.descendants()
            first.process.kill()

        port = first.address.rpartition(":")[2]
        with running(tmp_path, "up", f"--port={port}", **settings) as second:
            second.wait_for_cycle()
            assert not any(map(is_alive, children))
            assert "Added site" not in second.messages
            welcome = second.wait_for(r"no admin yet.* (http\S+)")[1]
            assert httpx.get(welcome, trust_env=False).is_success
            assert "/login/demo" not in httpx.get(f"{second.address}/login", trust_env=False).text
            children = second.descendants()
            second.process.send_signal(signal.SIGINT)
            assert second.process.wait(60) == 0
    assert "Traceback" not in second.messages
    eventually(lambda: not any(map(is_alive, children)), 5)
    assert EmbeddedPostgres(home).pid() is None


def test_everything_listens_on_loopback_only(running_demo):
    demo = running_demo.command
    processes = [psutil.Process(demo.process.pid), *demo.descendants()]
    sockets = [each for process in processes if is_alive(process) for each in process.net_connections()]
    listening = [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]
    # Prefect, the feeds and the dashboard; a worker listens too while it runs a flow.
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}


def test_a_taken_port_is_named(tmp_path, dead_feeds):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is taken" in refusal(tmp_path, "up", SWELLCAST_PORT=port, **dead_feeds)


def test_a_second_start_on_the_same_home_names_the_first(tmp_path, running_demo, dead_feeds):
    demo, home = running_demo.command, running_demo.home
    messages = refusal(tmp_path, "demo", "--port=0", SWELLCAST_HOME=home, **dead_feeds)
    assert f"as process {demo.process.pid}" in messages


def test_a_given_prefect_server_is_used_in_place_of_our_own(tmp_path, dead_feeds):
    url = dead_feeds["SWELLCAST_NDBC_ROOT"] + "/api"
    messages = refusal(tmp_path, "up", "--port=0", PREFECT_API_URL=url, **dead_feeds)
    assert "cannot reach the Prefect server at PREFECT_API_URL" in messages
    assert not (tmp_path / "logs" / "prefect.log").exists()


@pytest.mark.parametrize("role", ["deploy", "worker"])
def test_a_single_role_needs_a_prefect_server(tmp_path, dead_feeds, role):
    assert "set PREFECT_API_URL" in refusal(tmp_path, role, **dead_feeds)


def test_the_manual_lists_every_setting(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "running.md").read_text()
    assert [name for name in Settings.model_fields if f"| `SWELLCAST_{name.upper()}` |" not in manual] == []

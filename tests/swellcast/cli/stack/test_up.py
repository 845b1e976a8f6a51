import socket
from contextlib import suppress

import psutil
import pytest

from swellcast.cli.stack.ports import LOOPBACK, free_port, listen
from tests.support.running import running


def refusal(folder, *arguments, **settings):
    with running(folder, *arguments, **{"SWELLCAST_HOME": folder, **settings}) as command:
        assert command.process.wait(120) == 1
    assert "Traceback" not in command.messages
    return command.messages


def test_everything_listens_on_loopback_only(running_demo):
    demo = running_demo.command
    sockets = []
    for process in (psutil.Process(demo.process.pid), *demo.descendants()):
        with suppress(psutil.NoSuchProcess):
            sockets += process.net_connections()
    listening = [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]
    # Prefect, the feeds and the dashboard; a worker listens too while it runs a flow.
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}


def test_a_free_port_is_kept_for_the_server_that_will_ask_for_it():
    port = free_port()
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind((LOOPBACK, port))
    listen(LOOPBACK, port).close()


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

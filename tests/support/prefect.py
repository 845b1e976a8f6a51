"""A real Prefect server and worker on loopback, started as `swellcast up` starts them."""

import os
import socket
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from cli.stack import prefect_server
from cli.stack.supervisor import Supervisor, python_module
from tests.support.running import clean_environment

# Prefect reads this on import, which may come with any test module.
os.environ["DO_NOT_TRACK"] = "1"


@dataclass
class PrefectStack:
    environment: dict
    logs: Path

    @contextmanager
    def connected(self):
        """Points this process's Prefect client at the server."""
        from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

        names = (PREFECT_API_URL, PREFECT_API_AUTH_STRING)
        with temporary_settings({setting: self.environment[setting.name] for setting in names}):
            yield

    def run(self, deployment, env=None, **parameters):
        """Runs a deployment of flows.deployments on the worker, with `env` as its settings, and expects success."""
        from prefect import get_client

        from flows.deployments import deploy
        from flows.runs import start_run, wait_for_run

        with self.connected(), get_client(sync_client=True) as client:
            deployment_id = deploy(deployment)
            for schedule in client.read_deployment_schedules(deployment_id):
                client.delete_deployment_schedule(deployment_id, schedule.id)
            env = {name: str(value) for name, value in (env or {}).items()}
            state = wait_for_run(start_run(deployment_id, env, **parameters), timeout_s=180)
        assert state.is_completed(), f"{state}\n{(self.logs / 'worker.log').read_text()[-4000:]}"
        return state


@pytest.fixture(scope="session")
def dead_feeds():
    """Settings that point every feed at a port which we hold and which refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        root = f"http://127.0.0.1:{held.getsockname()[1]}"
        yield {"SWELLCAST_NDBC_ROOT": root, "SWELLCAST_ECMWF_ROOTS": root}


@pytest.fixture(scope="session")
def prefect_stack(tmp_path_factory, dead_feeds):
    home = tmp_path_factory.mktemp("prefect-stack")
    with Supervisor(home) as supervisor:
        clients = prefect_server.start_server(supervisor, home)
        prefect_server.wait_for_server(supervisor, clients["PREFECT_API_URL"])
        environment = clean_environment(**clients, **dead_feeds, SWELLCAST_HOME=home)
        supervisor.start("worker", python_module("cli", "worker"), environment)
        supervisor.wait_until("worker", lambda: "started!" in (supervisor.logs / "worker.log").read_text())
        yield PrefectStack(environment, supervisor.logs)

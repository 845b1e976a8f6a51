"""A real Prefect server and worker on loopback, started as `swellcast up` starts them."""

import os
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from swellcast.cli.stack import prefect_server
from swellcast.cli.stack.supervisor import Supervisor, python_module
from tests.support.provider_servers import feeds_at
from tests.support.running import clean_environment
from tests.support.stacks import until_last_use

# Prefect reads this on import, which may come with any test module.
os.environ["DO_NOT_TRACK"] = "1"


@dataclass
class PrefectStack:
    environment: dict
    logs: Path

    @contextmanager
    def client(self):
        """Points this process's Prefect clients at the server, and gives one."""
        from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

        from flows.orchestration.runs import prefect_client

        names = (PREFECT_API_URL, PREFECT_API_AUTH_STRING)
        ours = temporary_settings({setting: self.environment[setting.name] for setting in names})
        with ours, prefect_client() as client:
            yield client

    def deploy(self, deployment, pool=None):
        """Without its schedule, so that the hour does not matter. With `pool`, apart from every other test."""
        from flows.orchestration.deployments import deploy

        with self.client() as client:
            deployment_id = deploy(replace(deployment, name=pool, pool=pool) if pool else deployment)
            unschedule(client, deployment_id)
        return deployment_id

    def run(self, deployment, env=None, **parameters):
        """Runs a deployment of flows.deployments on the worker, with `env` as its settings, and expects success."""
        from flows.orchestration.runs import start_run, wait_for_run

        env = {name: str(value) for name, value in (env or {}).items()}
        with self.client():
            state = wait_for_run(start_run(self.deploy(deployment), env, **parameters), timeout_s=180)
        assert state.is_completed(), f"{state}\n{(self.logs / 'worker.log').read_text()[-4000:]}"
        return state

    @contextmanager
    def worker(self, log, *options):
        """One more. It is killed outright at the end, with its runs, as when its machine fails."""
        with log.open("ab") as stream:
            process = subprocess.Popen(
                python_module("swellcast", "worker", *options),
                env=self.environment,
                cwd=log.parent,
                stdout=stream,
                stderr=stream,
                start_new_session=True,
            )
        try:
            yield
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def unschedule(client, deployment_id):
    for schedule in client.read_deployment_schedules(deployment_id):
        client.delete_deployment_schedule(deployment_id, schedule.id)


@pytest.fixture(scope="session")
def dead_feeds():
    """Settings that point every feed at a port which we hold and which refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        root = f"http://127.0.0.1:{held.getsockname()[1]}"
        yield feeds_at(root)


@pytest.fixture(scope="session")
def prefect_stack(request, tmp_path_factory, dead_feeds):
    home = tmp_path_factory.mktemp("prefect-stack")
    supervisor = until_last_use(request).enter_context(Supervisor(home))
    clients = prefect_server.start_server(supervisor, home)
    prefect_server.wait_for_server(supervisor, clients["PREFECT_API_URL"])
    environment = clean_environment(**clients, **dead_feeds, SWELLCAST_HOME=home)
    supervisor.start("worker", python_module("swellcast", "worker"), environment)
    supervisor.wait_until("worker", lambda: "started!" in (supervisor.logs / "worker.log").read_text())
    return PrefectStack(environment, supervisor.logs)

"""The whole platform under one supervisor."""

import os
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn
from uuid import UUID

from db.access.logins import first_admin_link
from db.connect import connect
from forecasting.errors import SwellcastError
from swellcast.cli.output import say
from swellcast.cli.settings import Settings
from swellcast.cli.stack import prefect_server
from swellcast.cli.stack.first_start import add_default_sites, missing_default_sites, sites_without_history
from swellcast.cli.stack.ports import answers, free_port, http_address
from swellcast.cli.stack.supervisor import Supervisor, python_module

if TYPE_CHECKING:
    from flows.orchestration.deployments import Deployment

_MINUTE_S = 60
_CYCLE_WAIT_S = 1800


def run_platform(
    settings: Settings,
    prepare_sites: Callable[[], object],
    after_first_cycle: Callable[[Settings, Mapping["Deployment", UUID]], None] | None = None,
) -> NoReturn:
    """Runs until interrupted.

    `prepare_sites` is called while Prefect starts. Default sites that are then missing are tried again later.
    Children take their settings from the environment, so that has to agree with `settings`.
    """
    with Supervisor(settings.home) as supervisor:
        port = free_port(settings.host, settings.port)
        say(f"Starting, which takes about half a minute. Data and logs are in {settings.home}")
        own_prefect = not os.environ.get("PREFECT_API_URL")
        if own_prefect:
            os.environ.update(prefect_server.start_server(supervisor, settings.home))
        else:
            prefect_server.use_given_server(settings.home)
        connect(settings)
        supervisor.start(
            "dashboard", python_module("swellcast", "dashboard", f"--host={settings.host}", f"--port={port}")
        )
        prepare_sites()

        # Only now: Prefect reads its settings on import.
        from flows.orchestration.deployments import CPU_POOL, CYCLE, GPU_POOL, deploy_all
        from flows.orchestration.runs import start_run

        if own_prefect:
            prefect_server.wait_for_server(supervisor, os.environ["PREFECT_API_URL"])
        deployments = deploy_all()
        _start_worker(supervisor, CPU_POOL)
        cycle = start_run(deployments[CYCLE])
        address = http_address(settings.host, port)
        supervisor.wait_until("dashboard", lambda: answers(f"{address}/_stcore/health"))
        if own_prefect:
            login = prefect_server.login_file(settings.home)
            say(f"Prefect:   {os.environ['PREFECT_API_URL'].removesuffix('/api')} (its login is in {login})")
        say(f"Dashboard: {address}")
        if not settings.demo and (link := first_admin_link(connect(settings), address)):
            say(f"There is no admin yet. This link creates one, once and within an hour: {link}")
        if missing := missing_default_sites(settings):
            say(f"warning: the default sites {', '.join(missing)} are missing. They are tried again in 5 minutes.")
        say("Ctrl-C stops everything.")

        _follow_cycle(cycle, supervisor)
        # Only now, so that its start does not slow the first forecast.
        serves_gpu = _serve_if_unserved(supervisor, GPU_POOL)
        # Whatever fails from here on is no reason to take down the scheduled cycles.
        try:
            _fetch_history(settings, deployments)
            if after_first_cycle:
                after_first_cycle(settings, deployments)
        except Exception as error:
            say(f"The first start was cut short: {error}")
        minutes = 0
        while True:
            time.sleep(_MINUTE_S)
            serves_gpu = serves_gpu or _serve_if_unserved(supervisor, GPU_POOL)
            minutes += 1
            if minutes % (5 if minutes < 60 else 60) == 0:
                _retry_sites(settings, deployments, supervisor)


def _fetch_history(settings: Settings, deployments: Mapping["Deployment", UUID]) -> None:
    from flows.orchestration.deployments import BACKFILL
    from flows.orchestration.runs import start_run

    if keys := sites_without_history(settings):
        start_run(deployments[BACKFILL], sites=keys)
        say("Fetching the sites' history in the background. Forecasts sharpen once it is in.")


def _retry_sites(settings: Settings, deployments: Mapping["Deployment", UUID], supervisor: Supervisor) -> None:
    from flows.orchestration.deployments import CYCLE
    from flows.orchestration.runs import start_run

    try:
        if (missing := set(missing_default_sites(settings))) and missing - set(add_default_sites(settings)):
            _follow_cycle(start_run(deployments[CYCLE]), supervisor)
            _fetch_history(settings, deployments)
    except Exception as error:
        say(f"The default sites could not be completed: {error}")


def _worker_name(pool: str) -> str:
    return f"up-{socket.gethostname()}-{pool}"


def _start_worker(supervisor: Supervisor, pool: str) -> None:
    supervisor.start(
        f"worker-{pool}", python_module("swellcast", "worker", f"--pool={pool}", f"--name={_worker_name(pool)}")
    )


def _serve_if_unserved(supervisor: Supervisor, pool: str) -> bool:
    """Returns whether it started a worker. Ours of an earlier start may still be listed as online."""
    from flows.orchestration.deployments import online_workers

    with suppress(SwellcastError):
        if online_workers(pool) <= {_worker_name(pool)}:
            _start_worker(supervisor, pool)
            return True
    return False


def _follow_cycle(run_id: UUID, supervisor: Supervisor) -> None:
    from flows.orchestration.runs import wait_for_run

    try:
        state = wait_for_run(run_id, _CYCLE_WAIT_S)
    except SwellcastError as error:
        say(f"Lost sight of the forecast cycle: {error}")
        return
    if state.is_completed():
        say("The forecast cycle has finished.")
    else:
        say(f"The forecast cycle's state is {state.name}; see the worker's log in {supervisor.logs}")

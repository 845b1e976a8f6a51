"""Prefect's server, workers and schedules. Asked over HTTP, as importing Prefect is slow and creates its home."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from flows.orchestration.schedules import CYCLE, DEPLOYMENTS
from forecasting.errors import SwellcastError
from swellcast.cli.doctor.findings import Check, Finding, Verdict
from swellcast.cli.stack.ports import LOOPBACK, http_address
from swellcast.cli.stack.prefect_server import login_file
from swellcast.cli.stack.supervisor import is_running

_NAME = "prefect"
_TIMEOUT_S = 15


def check(home: Path, demo: bool) -> Check:
    if not demo and (url := os.environ.get("PREFECT_API_URL")):
        advice = "Check that the server runs, that PREFECT_API_URL ends in /api, and PREFECT_API_AUTH_STRING."
        return Check(_NAME, lambda: _given_server(url), advice)
    advice = "Just after a start, wait a minute. Otherwise read logs/prefect.log in the home folder."
    return Check(_NAME, lambda: _own_server(home, "swellcast demo" if demo else "swellcast up"), advice)


def _given_server(url: str) -> list[Finding]:
    key = os.environ.get("PREFECT_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return _findings(url, os.environ.get("PREFECT_API_AUTH_STRING"), headers=headers)


def _own_server(home: Path, command: str) -> list[Finding]:
    lock = home / "up.lock"
    if not lock.exists():
        advice = f"`{command}` starts it. For a server of your own, set PREFECT_API_URL."
        return [Finding(_NAME, Verdict.SKIP, "the platform has never been started in this home", advice)]
    if not is_running(home):
        detail = "the platform is stopped, so no forecast is issued"
        return [Finding(_NAME, Verdict.WARN, detail, f"Start it with `{command}`.")]
    # The server has a new port at each start.
    for child in psutil.Process(int(lock.read_text())).children(recursive=True):
        with suppress(psutil.Error):
            if "prefect.server.api.server:create_app" in (words := child.cmdline()):
                port = next(word.removeprefix("--port=") for word in words if word.startswith("--port="))
                login = login_file(home).read_text().strip()
                return _findings(f"{http_address(LOOPBACK, int(port))}/api", login, trust_env=False)
    raise SwellcastError(
        "the platform runs without a server of its own; if it was given PREFECT_API_URL, set that here"
    )


def _findings(url: str, login: str | None, **options: Any) -> list[Finding]:
    auth = httpx.BasicAuth(*login.partition(":")[::2]) if login else None
    # The library's words may quote the address or a header.
    try:
        with httpx.Client(base_url=url, auth=auth, timeout=_TIMEOUT_S, **options) as client:
            ours = {"deployments": {"name": {"any_": [each.name for each in DEPLOYMENTS]}}}
            deployed = {each["entrypoint"]: each for each in _ask(client, "deployments/filter", ours)}
            return [Finding(_NAME, Verdict.OK, "the server answers"), *_workers(client), *_schedules(client, deployed)]
    except httpx.HTTPStatusError as error:
        raise SwellcastError(f"the server answered with status {error.response.status_code}") from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise SwellcastError(f"the server does not answer ({type(error).__name__})") from None
    except (ValueError, KeyError, TypeError):
        raise SwellcastError("the answer is not that of Prefect's API") from None


def _ask(client: httpx.Client, path: str, filters: dict[str, Any]) -> Any:
    """Prefect takes its queries by POST."""
    return client.post(path, json=filters).raise_for_status().json()


def _workers(client: httpx.Client) -> Iterator[Finding]:
    names = sorted({each.pool for each in DEPLOYMENTS})
    pools = {
        each["name"]: each for each in _ask(client, "work_pools/filter", {"work_pools": {"name": {"any_": names}}})
    }
    online = {"workers": {"status": {"any_": ["ONLINE"]}}}
    for pool in names:
        name, bad = f"workers {pool}", Verdict.FAIL if pool == CYCLE.pool else Verdict.WARN
        jobs = ", ".join(each.name for each in DEPLOYMENTS if each.pool == pool)
        if pool in pools and pools[pool]["is_paused"]:
            yield Finding(name, bad, f"the pool is paused, which stops: {jobs}", "Resume it on Prefect's pages.")
        elif pool in pools and (workers := _ask(client, f"work_pools/{pool}/workers/filter", online)):
            yield Finding(name, Verdict.OK, f"online: {len(workers)}")
        else:
            advice = (
                f"Start one with `swellcast worker --pool {pool}`. `swellcast up` starts its own within a few minutes; "
                f"see logs/worker-{pool}.log in the home folder."
            )
            yield Finding(name, bad, f"none is online, which stops: {jobs}", advice)


def _schedules(client: httpx.Client, deployed: dict[str, Any]) -> Iterator[Finding]:
    faults = []
    for each in DEPLOYMENTS:
        name, bad = f"schedule {each.name}", Verdict.FAIL if each == CYCLE else Verdict.WARN
        if (found := deployed.get(each.flow)) is None:
            faults.append(Finding(name, bad, "is not deployed", "Run `swellcast deploy`, or restart `swellcast up`."))
        elif found["paused"] or not any(schedule["active"] for schedule in found["schedules"]):
            advice = "Switch it on in Prefect's pages. If it is gone, run `swellcast deploy` or restart `swellcast up`."
            faults.append(Finding(name, bad, "is paused or has no schedule", advice))
        elif not _has_queued_run(client, found["id"]):
            advice = (
                "Just after a start, wait a minute. Otherwise restart the Prefect server, whose scheduler has stopped."
            )
            faults.append(Finding(name, Verdict.WARN, "has no run queued", advice))
    yield from faults or [Finding("schedules", Verdict.OK, f"all {len(DEPLOYMENTS)} are on, each with a run queued")]


def _has_queued_run(client: httpx.Client, deployment_id: str) -> bool:
    runs = {"deployment_id": {"any_": [deployment_id]}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    return bool(_ask(client, "flow_runs/count", {"flow_runs": runs}))

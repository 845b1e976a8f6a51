"""Starts and follows flow runs, through Prefect's client alone. It is imported when first needed, as that is slow."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any
from uuid import UUID, uuid4

import httpx
from pydantic_core import to_jsonable_python

from db.access import audit
from db.connect import connect
from forecasting.errors import SwellcastError

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.objects import FlowRun

# Each job is the deployment of that name, of this flow.
JOBS = {"cycle": "forecast-cycle", "backfill": "backfill", "training": "training", "verification": "verification"}
_ACTOR_TAG = "by:"
_TIMEOUT_S = 5
_PAGE = 200
# A busy Prefect server answers a write with 503 while its SQLite file is locked.
_WRITE_RETRIES = 2


class PrefectUnavailableError(SwellcastError):
    """The Prefect server is not set, not reachable or not ready."""


class UnknownRunError(SwellcastError):
    """No run of ours has this id."""


@dataclass(frozen=True)
class Run:
    """`state` is Prefect's name for it, such as Running. `actor` is None unless a user started it here."""

    id: UUID
    job: str
    name: str
    state: str
    finished: bool
    succeeded: bool
    message: str | None
    actor: str | None
    parameters: dict[str, Any]
    due_at: datetime | None
    started_at: datetime | None
    ended_at: datetime | None


@dataclass(frozen=True)
class LogLine:
    time: datetime
    level: str
    message: str


def start(job: str, parameters: Mapping[str, Any], actor: str) -> UUID:
    """Queues a run, and audits it in the same step: without the database nothing starts."""
    if job not in JOBS:
        raise SwellcastError(f"{job!r} is not a job: {', '.join(JOBS)}")
    values = to_jsonable_python(dict(parameters))
    with connect().begin() as connection, _client(_WRITE_RETRIES) as client:
        deployment = next((id_ for id_, name in _jobs(client).items() if name == job), None)
        if deployment is None:
            raise PrefectUnavailableError(f"the {job} job is not deployed yet; `swellcast deploy` does that")
        once: dict[str, Any] = {"tags": [_ACTOR_TAG + actor], "idempotency_key": str(uuid4())}
        run_id = client.create_flow_run_from_deployment(deployment, parameters=values, **once).id
        audit.record(connection, actor, "run.start", job, {"run": run_id, **values})
    return run_id


def recent_runs(limit: int = 50) -> list[Run]:
    """The newest first, without those scheduled for later."""
    with _client() as client:
        from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
        from prefect.client.schemas.sorting import FlowRunSort

        jobs = _jobs(client)
        found = client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": list(jobs)}}),
            flow_run_filter=FlowRunFilter.model_validate(
                {"expected_start_time": {"before_": datetime.now().astimezone()}}
            ),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
            limit=min(limit, _PAGE),
        )
    return [_run(each, jobs[each.deployment_id]) for each in found if each.deployment_id in jobs]


def run(run_id: UUID | str) -> Run:
    with _client() as client:
        return _read_run(client, run_id)


def logs(run_id: UUID | str) -> list[LogLine]:
    """The last 200 lines, the oldest first."""
    with _client() as client:
        from prefect.client.schemas.filters import LogFilter
        from prefect.client.schemas.sorting import LogSort

        of_run = LogFilter.model_validate({"flow_run_id": {"any_": [_read_run(client, run_id).id]}})
        lines = client.read_logs(of_run, limit=_PAGE, sort=LogSort.TIMESTAMP_DESC)
    return [LogLine(line.timestamp, logging.getLevelName(line.level), line.message) for line in reversed(lines)]


def check_server() -> str:
    """The server's address, if it answers. Prefect's client would try again for a long time."""
    url = os.environ.get("PREFECT_API_URL", "").rstrip("/")
    if not url:
        raise PrefectUnavailableError("no Prefect server is set: give the dashboard PREFECT_API_URL")
    try:
        httpx.get(f"{url}/health", timeout=_TIMEOUT_S).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL):
        raise PrefectUnavailableError("the Prefect server does not answer") from None
    return url


@contextmanager
def _client(retries: int = 0) -> Iterator["SyncPrefectClient"]:
    """Its failures leave out the address, which may hold a password."""
    url = check_server()
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    login = {"auth_string": os.environ.get("PREFECT_API_AUTH_STRING"), "api_key": os.environ.get("PREFECT_API_KEY")}
    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: retries}),
            SyncPrefectClient(url, httpx_settings={"timeout": _TIMEOUT_S}, **login) as client,  # type: ignore[arg-type]
        ):
            yield client
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        if status in (httpx.codes.CONFLICT, httpx.codes.UNPROCESSABLE_ENTITY):
            raise SwellcastError(f"Prefect refused the request: {error.response.json().get('detail')}") from None
        hint = "; check PREFECT_API_AUTH_STRING" if status == httpx.codes.UNAUTHORIZED else ""
        raise PrefectUnavailableError(f"the Prefect server answered with status {status}{hint}") from None
    except httpx.TransportError:
        raise PrefectUnavailableError("the Prefect server does not answer") from None


def _jobs(client: "SyncPrefectClient") -> dict[UUID, str]:
    """By deployment id. The server may also run other people's flows."""
    from prefect.client.schemas.filters import DeploymentFilter, FlowFilter

    deployments = client.read_deployments(
        flow_filter=FlowFilter.model_validate({"name": {"any_": list(JOBS.values())}}),
        deployment_filter=DeploymentFilter.model_validate({"name": {"any_": list(JOBS)}}),
    )
    return {deployment.id: deployment.name for deployment in deployments}


def _read_run(client: "SyncPrefectClient", run_id: UUID | str) -> Run:
    from prefect.exceptions import ObjectNotFound

    jobs = _jobs(client)
    try:
        found = client.read_flow_run(UUID(str(run_id)))
    except (ObjectNotFound, ValueError):
        found = None
    if found is None or found.deployment_id not in jobs:
        raise UnknownRunError(f"there is no run {str(run_id)!r}")
    return _run(found, jobs[found.deployment_id])


def _run(found: "FlowRun", job: str) -> Run:
    state = found.state
    return Run(
        id=found.id,
        job=job,
        name=found.name,
        state=found.state_name or "Unknown",
        finished=bool(state and state.is_final()),
        succeeded=bool(state and state.is_completed()),
        message=state.message if state else None,
        actor=next((tag.removeprefix(_ACTOR_TAG) for tag in found.tags if tag.startswith(_ACTOR_TAG)), None),
        parameters=found.parameters,
        due_at=found.expected_start_time,
        started_at=found.start_time,
        ended_at=found.end_time,
    )

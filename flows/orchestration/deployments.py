"""Registering the flows and their schedules with Prefect."""

from contextlib import suppress
from typing import cast
from uuid import UUID

from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.objects import WorkerStatus
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectAlreadyExists
from prefect.flows import load_flow_from_entrypoint
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from flows.orchestration.runs import prefect_client
from flows.orchestration.schedules import (
    BACKFILL,
    CPU_POOL,
    CYCLE,
    DEPLOYMENTS,
    GPU_POOL,
    RETENTION,
    TRAINING,
    VERIFICATION,
    Deployment,
)

__all__ = [
    "BACKFILL",
    "CPU_POOL",
    "CYCLE",
    "DEPLOYMENTS",
    "GPU_POOL",
    "RETENTION",
    "TRAINING",
    "VERIFICATION",
    "Deployment",
    "deploy",
    "deploy_all",
    "online_workers",
]

# Given a command, Prefect keeps a run in its worker's process group, and starts one interpreter for it, not two.
_JOB = {"command": "python3 -m prefect.engine"}


def deploy(deployment: Deployment) -> UUID:
    """Creates or updates a deployment, and creates its pool if there is none."""
    _create_pool(deployment.pool)
    registration = RunnerDeployment.from_flow(
        load_flow_from_entrypoint(deployment.flow, use_placeholder_flow=False),
        name=deployment.name,
        schedule=Cron(deployment.cron_utc, timezone="UTC", slug="regular"),
        work_pool_name=deployment.pool,
        job_variables=dict(_JOB),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    return cast(UUID, registration.apply())


def deploy_all() -> dict[Deployment, UUID]:
    return {deployment: deploy(deployment) for deployment in DEPLOYMENTS}


def online_workers(pool: str) -> set[str]:
    """Their names."""
    with prefect_client() as client:
        return {
            worker.name for worker in client.read_workers_for_work_pool(pool) if worker.status == WorkerStatus.ONLINE
        }


def _create_pool(name: str) -> None:
    template = ProcessWorker.get_default_base_job_template()
    with prefect_client() as client, suppress(ObjectAlreadyExists):
        client.create_work_pool(WorkPoolCreate(name=name, type=ProcessWorker.type, base_job_template=template))

"""Prefect's process worker, taught to recover from downtime and from its own death or a run's."""

import asyncio
import logging
import os
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Crashed
from prefect.workers.process import ProcessWorker

from flows.orchestration.runs import prefect_client

_log = logging.getLogger("prefect.workers.swellcast")
_SECOND_TRY = "second-try"
# Later than this, the next cycle is nearly due.
_RESTART_WITHIN = timedelta(hours=2)


class Worker(ProcessWorker):
    """Prefect does not promise to keep the methods that this overrides, so pyproject.toml bounds its version."""

    def __init__(self, work_pool_name: str, *arguments: Any, **options: Any) -> None:
        super().__init__(work_pool_name, *arguments, **options)
        self._served_pool, self._has_recovered = work_pool_name, False
        self._crashed_before: set[UUID] = set()

    @classmethod
    def __dispatch_key__(cls) -> str:
        """Leaves Prefect's own class registered for the `process` type."""
        return "swellcast"

    async def get_and_submit_flow_runs(self) -> list[FlowRun]:
        if not self._has_recovered:
            await self._restart_abandoned_runs()
            self._has_recovered = True
        await self._restart_crashed_runs()
        await self._cancel_superseded_runs()
        return await super().get_and_submit_flow_runs()

    async def _restart_abandoned_runs(self) -> None:
        """What a worker of this name was running when it died would otherwise show as running for good."""
        for run in await self._runs_in(StateType.PENDING, StateType.RUNNING):
            if self._is_own(run):
                _log.warning("Run %s lost its worker; starting it again", run.name)
                await self._start_again(run)
                await self.client.set_flow_run_state(run.id, Crashed(message="Its worker died."), force=True)

    async def _restart_crashed_runs(self) -> None:
        """A run whose process alone was killed, as for lack of memory, gets one more try."""
        lately = datetime.now(UTC) - _RESTART_WITHIN
        runs = [run for run in await self._runs_in(StateType.CRASHED, since=lately) if self._is_own(run)]
        for run in runs:
            if run.id not in self._crashed_before and _SECOND_TRY not in run.tags:
                await self._start_again(run, _SECOND_TRY)
        self._crashed_before = {run.id for run in runs}

    def _is_own(self, run: FlowRun) -> bool:
        return bool(run.deployment_id) and (run.labels or {}).get("prefect.worker.name") == self.name

    async def _start_again(self, run: FlowRun, *tags: str) -> None:
        """Once, however often it is asked for."""
        assert run.deployment_id
        await self.client.create_flow_run_from_deployment(
            run.deployment_id,
            parameters=run.parameters,
            job_variables=run.job_variables,
            tags=list(tags),
            idempotency_key=f"after {run.id}",
        )

    async def _cancel_superseded_runs(self) -> None:
        """Of a schedule's overdue runs only the newest is kept: each would do the same work, that of the present."""
        while superseded := _superseded(await self._runs_in(StateType.SCHEDULED)):
            for run in superseded:
                await self.client.set_flow_run_state(run.id, Cancelled(message="A later run is due."), force=True)

    async def _runs_in(self, *states: StateType, since: datetime | None = None) -> list[FlowRun]:
        """The pool's runs whose time has come, newest first."""
        due = filters.FlowRunFilterExpectedStartTime.model_validate({"before_": datetime.now(UTC), "after_": since})
        return await self.client.read_flow_runs(
            work_pool_filter=filters.WorkPoolFilter(name=filters.WorkPoolFilterName(any_=[self._served_pool])),
            flow_run_filter=filters.FlowRunFilter(
                state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=list(states))),
                expected_start_time=due,
            ),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        )


def _superseded(newest_first: list[FlowRun]) -> list[FlowRun]:
    scheduled = [run for run in newest_first if "auto-scheduled" in run.tags]
    newest = {run.deployment_id: run for run in reversed(scheduled)}
    return [run for run in scheduled if run is not newest[run.deployment_id]]


def serve_pool(pool: str, name: str | None, limit: int, home: Path) -> None:
    with prefect_client() as client:
        # Unlike the health check, this needs the password.
        client.read_work_pools(limit=1)
    # A run starts in a folder of its own, and its `python3` has to be this one, activated or not.
    os.environ["SWELLCAST_HOME"] = str(home)
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    # A run starts when it is due, not early: the cycle works out its issue time from the clock.
    asyncio.run(Worker(work_pool_name=pool, name=name, limit=limit, prefetch_seconds=0).start())

import asyncio
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterId
from prefect.client.schemas.objects import StateType
from prefect.states import Crashed, Running, Scheduled

from flows.orchestration.deployments import CYCLE, deploy
from flows.orchestration.worker import Worker
from tests.support.running import eventually


@pytest.fixture
def client(prefect_stack):
    with prefect_stack.client() as client:
        yield client


@pytest.fixture
def cycle(prefect_stack, request):
    """The cycle on a pool of its own, which no worker serves."""
    return prefect_stack.deploy(CYCLE, request.node.name)


def poll_once(pool, name):
    """The runs that a worker which has just started would take."""
    taken = []

    async def take(flow_run_response):
        taken.extend(response.flow_run for response in flow_run_response)

    async def poll():
        async with Worker(work_pool_name=pool, name=name, prefetch_seconds=0) as worker:
            worker._submit_scheduled_flow_runs = take
            await worker.get_and_submit_flow_runs()

    asyncio.run(poll())
    return taken


def test_the_server_asks_for_its_password(prefect_stack):
    url, login = (prefect_stack.environment[f"PREFECT_API_{name}"] for name in ("URL", "AUTH_STRING"))
    assert httpx.post(f"{url}/flows/count").status_code == 401
    assert httpx.post(f"{url}/flows/count", auth=tuple(login.split(":"))).status_code == 200


def test_cycles_are_scheduled_at_half_past_every_third_hour(client):
    unserved = replace(CYCLE, name="scheduled", pool="scheduled")
    cycle = deploy(unserved)
    assert deploy(unserved) == cycle
    deployment = client.read_deployment(cycle)
    assert (deployment.entrypoint, len(deployment.schedules)) == ("flows.forecasts.cycle_flow.forecast_cycle", 1)
    own = DeploymentFilter(id=DeploymentFilterId(any_=[cycle]))
    runs = eventually(lambda: client.read_flow_runs(deployment_filter=own), 90)
    times = sorted(run.expected_start_time.astimezone(UTC) for run in runs)
    assert {(time.hour % 3, time.minute) for time in times} == {(0, 30)}
    assert times[1] - times[0] == timedelta(hours=3)


def test_after_downtime_only_the_newest_scheduled_run_and_those_asked_for_are_run(client, cycle, request):
    def overdue(hours, tags):
        state = Scheduled(scheduled_time=datetime.now(UTC) - timedelta(hours=hours))
        return client.create_flow_run_from_deployment(cycle, state=state, tags=tags).id

    newest, *older = (overdue(hours, ["auto-scheduled"]) for hours in (1, 4, 7))
    asked_for = overdue(5, [])
    taken = {run.id for run in poll_once(request.node.name, "worker")}
    assert taken == {newest, asked_for}
    assert [client.read_flow_run(run).state_type for run in older] == [StateType.CANCELLED] * 2


def test_a_worker_takes_up_the_runs_it_lost_and_no_others(client, cycle, request):
    def running_on(worker):
        run = client.create_flow_run_from_deployment(cycle, parameters={"sites": [worker]}, state=Running())
        client.update_flow_run_labels(run.id, {"prefect.worker.name": worker})
        return run.id

    lost, busy = running_on("first"), running_on("second")
    assert [run.parameters for run in poll_once(request.node.name, "first")] == [{"sites": ["first"]}]
    assert client.read_flow_run(lost).state_type == StateType.CRASHED
    assert client.read_flow_run(busy).state_type == StateType.RUNNING


def test_a_run_whose_process_was_killed_gets_one_more_try(client, cycle, request):
    def crash(run):
        client.update_flow_run_labels(run.id, {"prefect.worker.name": "first"})
        client.set_flow_run_state(run.id, Crashed(), force=True)

    crash(client.create_flow_run_from_deployment(cycle, parameters={"sites": ["a"]}))
    [again] = poll_once(request.node.name, "first")
    assert again.parameters == {"sites": ["a"]}
    crash(again)
    assert poll_once(request.node.name, "first") == []

from dataclasses import replace

from flows.orchestration.schedules import CYCLE
from swellcast.cli.doctor import orchestration


def test_the_server_its_workers_and_the_schedules(doctor, prefect_stack, monkeypatch):
    from prefect.client.schemas.schedules import CronSchedule

    # The other tests of this server deploy and serve what they like, so this one has its own.
    own = replace(CYCLE, name="doctor", pool="doctor")
    monkeypatch.setattr(orchestration, "CYCLE", own)
    monkeypatch.setattr(orchestration, "DEPLOYMENTS", [own])
    given = {name: prefect_stack.environment[name] for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")}
    assert doctor(**given | {"PREFECT_API_AUTH_STRING": "no:one"})["prefect"].endswith("status 401")
    assert doctor(**given)["schedule"] == "fail: is not deployed"

    deployment = prefect_stack.deploy(CYCLE, pool=own.pool)
    report = doctor(**given)
    assert report["schedule"] == "fail: is paused or has no schedule"
    assert report["workers"] == "fail: none is online, which stops: doctor"

    with prefect_stack.client() as client:
        client.create_deployment_schedules(deployment, [(CronSchedule(cron="0 0 29 2 *"), True)])
        client.create_flow_run_from_deployment(deployment)
        client.request("POST", "/work_pools/doctor/workers/heartbeat", json={"name": "one"}).raise_for_status()
    # As beside `swellcast up`, where only the home is known.
    report = doctor(SWELLCAST_HOME=prefect_stack.logs.parent)
    assert [report[name][:3] for name in ("prefect", "workers", "schedule")] == ["ok:"] * 3
    assert given["PREFECT_API_AUTH_STRING"].partition(":")[2] not in report.text

import json
from uuid import uuid4

from dashboard import prefect_runs
from tests.support.scripted_server import Handler, server  # noqa: F401


def test_a_run_is_started_once_while_prefect_is_busy(server, engine, monkeypatch):  # noqa: F811
    deployment, run, keys = uuid4(), uuid4(), []

    def create(handler):
        keys.append(json.loads(handler.rfile.read(int(handler.headers["Content-Length"])))["idempotency_key"])
        if len(keys) == 1:
            handler.send(503, headers={"Retry-After": "0"})
        else:
            handler.send(201, json.dumps({"id": str(run), "flow_id": str(uuid4())}).encode())

    server.answers.update({"/health": 200, f"/deployments/{deployment}/create_flow_run": create})
    monkeypatch.setattr(Handler, "do_POST", Handler.do_GET, raising=False)
    monkeypatch.setenv("PREFECT_API_URL", server.root)
    monkeypatch.setattr(prefect_runs, "connect", lambda: engine)
    monkeypatch.setattr(prefect_runs, "_jobs", lambda client: {deployment: "cycle"})
    assert prefect_runs.start("cycle", {}, "admin") == run
    assert keys == [keys[0]] * 2
    assert keys[0]

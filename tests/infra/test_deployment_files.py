# ruff: noqa: F811
"""What can be checked of infra/ without a container engine."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer.main
import yaml

from flows.orchestration.deployments import DEPLOYMENTS
from swellcast.cli.main import app
from swellcast.cli.settings import Settings
from tests.support.scripted_server import Handler, server  # noqa: F401

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "infra/compose.yaml").read_text())["services"]
DOCKERFILE = (ROOT / "infra/Dockerfile").read_text()


def parsed(words):
    """The options, as the real command reads them."""
    return typer.main.get_command(app).commands[words[0]].make_context(words[0], words[1:]).params


def test_every_command_in_the_files_is_one_that_swellcast_takes():
    commands = [service["command"] for service in SERVICES.values() if "command" in service]
    commands.append(json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1]))
    for unit in (ROOT / "infra/systemd").glob("*.service"):
        commands.append(shlex.split(re.search(r"/bin/(swellcast [^'$\n]*)", unit.read_text())[1]))
    ours = [command[1:] for command in commands if command[0] == "swellcast"]
    assert {words[0] for words in ours} == {"up", "deploy", "worker", "dashboard", "backup"}
    for words in ours:
        parsed(words)


def test_each_pool_has_a_worker_whose_health_check_asks_for_it():
    pools = set()
    for service in (service for name, service in SERVICES.items() if name.startswith("worker")):
        options = parsed(service["command"][1:])
        assert service["healthcheck"]["test"][-2:] == [options["pool"], options["name"]]
        pools.add(options["pool"])
    assert pools == {deployment.pool for deployment in DEPLOYMENTS}


def test_services_are_checked_private_and_hold_no_secret():
    settings = {f"SWELLCAST_{name.upper()}" for name in Settings.model_fields}
    for name, service in SERVICES.items():
        assert "healthcheck" in service or name == "migrate"
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for variable, value in service["environment"].items():
            assert variable in settings or not variable.startswith("SWELLCAST_")
            if re.search("PASSWORD|AUTH|DATABASE_URL", variable):
                assert re.search(r"\$\{\w+:\?", value), variable
    assert list(SERVICES["dashboard"]["depends_on"]) == ["postgres"]


@pytest.mark.parametrize(("gpu", "tags"), [(True, ["swellcast:cpu", "swellcast:cuda"]), (False, ["swellcast:cpu"])])
def test_one_service_builds_each_image_and_none_pulls_it(gpu, tags):
    text = (ROOT / "infra/compose.no-gpu.yaml").read_text().replace("!reset", "")
    changes = {} if gpu else yaml.safe_load(text)["services"]
    ours = [service | changes.get(name, {}) for name, service in SERVICES.items() if name != "postgres"]
    assert sorted(service["image"] for service in ours if service.get("build")) == tags
    assert {(service["image"], service["pull_policy"]) for service in ours} == {(tag, "never") for tag in tags}


def test_the_images_run_without_root_and_get_every_package():
    stages = {stage.split()[2]: stage for stage in DOCKERFILE.split("\nFROM ")[1:]}
    targets = {service["build"]["target"] for service in SERVICES.values() if "build" in service}
    assert {target: stages[target].split()[0] for target in targets} == {"cpu": "runtime", "cuda": "runtime"}
    assert re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE) == re.findall(r"--uid (\d+)", stages["runtime"]) != []
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], project["project"]["readme"]}
    needed |= set(re.findall(r"^COPY (\w\S*) ", DOCKERFILE, re.MULTILINE))
    assert needed <= set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


@pytest.mark.parametrize(
    ("arguments", "code"),
    [("url {}/up", 0), ("url {}/down", 1), ("worker cpu a", 0), ("worker cpu b", 1), ("worker cpu c", 1)],
)
def test_the_health_check_tells_by_its_exit_code(server, arguments, code):
    class Prefect(Handler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.do_GET()

    workers = json.dumps([{"name": "a", "status": "ONLINE"}, {"name": "b", "status": "OFFLINE"}])
    server.RequestHandlerClass = Prefect
    server.answers |= {"/up": 200, "/down": 503, "/work_pools/cpu/workers/filter": workers}
    command = [sys.executable, ROOT / "infra/health.py", *arguments.format(server.root).split()]
    result = subprocess.run(command, env={"PREFECT_API_URL": server.root}, capture_output=True, text=True)
    assert (result.returncode, "Traceback" in result.stderr) == (code, False)

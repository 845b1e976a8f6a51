"""What importing the package costs, and the wheel as a user installs it."""

import json
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

import swellcast

ROOT = Path(__file__).parents[2]
UNWANTED = {"db", "cli", "flows", "dashboard", "torch", "prefect", "streamlit", "sqlalchemy"}
SCRIPT = """
import json, sys
import db
import swellcast

reports = swellcast.read("buoy.csv")
result = swellcast.backtest(reports, "2024-03-01", model="rls", leads=[3])
result.plot()
with swellcast.Client(sys.argv[1], sys.stdin.read()) as client:
    forecast = client.forecast("demo1")
print(json.dumps({
    "db": db.OWNER,
    "files": [sys.modules[name].__file__ for name in ("swellcast", "forecasting")],
    "modules": sorted({name.partition(".")[0] for name in sys.modules}),
    "rows": [len(reports), len(result.forecasts), len(forecast)],
    "skill": result.scores.loc["3", "crps"] / result.scores.loc["3", "crps_climatology"],
    "zone": str(forecast["end_utc"].dt.tz),
}))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def loaded_by(code):
    return set(run(sys.executable, "-c", f"{code}; import sys; print(*sys.modules)").split())


def test_importing_the_package_loads_nothing_else():
    assert loaded_by("import swellcast") - loaded_by("import importlib, typing") == {"swellcast"}


def test_no_public_name_loads_the_platform_or_torch():
    assert not loaded_by("from swellcast import *") & {*UNWANTED, "swellcast.cli"}


def test_a_cycle_starts_without_the_slow_imports_that_few_need():
    assert not loaded_by("import flows.forecasts.cycle") & {"scipy.optimize", "scipy.stats", "sklearn", "torch"}


def test_the_names_are_listed_and_a_wrong_one_is_refused():
    assert swellcast.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert set(swellcast.__all__) <= set(dir(swellcast))
    assert not hasattr(swellcast, "raed")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The Python and the packages' folder of a new environment with the wheel. It borrows our dependencies."""
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    venv.create(folder / "env", symlinks=True)
    python = folder / "env/bin/python"
    pip = sys.executable, "-m", "pip", "--python", python
    run(*pip, "install", "--no-deps", "--no-index", "--no-compile", *folder.glob("*.whl"))
    [packages] = folder.glob("env/lib/python*/site-packages")
    # A folder named in a .pth file is searched, but its own .pth files, which lead to the checkout, are not read.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return python, packages


def test_the_wheel_is_marked_as_typed(installed):
    assert all((installed[1] / name / "py.typed").is_file() for name in ("swellcast", "forecasting"))


def test_a_script_beside_its_own_db_reads_backtests_and_fetches(installed, buoy_file, demo, visitors):
    (python, packages), folder = installed, buoy_file.parent
    (folder / "db.py").write_text("OWNER = 'the user'")
    for name in ("cli", "flows"):
        (folder / f"{name}.py").write_text(f"raise SystemExit('the user did not import {name}.py')")
    (folder / "script.py").write_text(SCRIPT)
    seen = json.loads(run(python, "-E", "script.py", demo.address, input=visitors["trader"].token, cwd=folder))
    assert all(Path(file).is_relative_to(packages) for file in seen["files"])
    assert set(seen["modules"]) & UNWANTED == {"db"}
    assert (seen["db"], seen["rows"], seen["zone"]) == ("the user", [65 * 24, 5 * 8, 120], "UTC")
    assert seen["skill"] < 1

import gc
import os
import runpy
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.commands import command_runner

pytest_plugins = ["tests.support.stacks", "tests.support.postgres", "tests.support.prefect", "tests.support.demo"]
STARTUP = Path(__file__).parent / "support" / "startup"
MAIN = sys.modules["__main__"]
# `make check` leaves out the tests that use these fixtures, and those whose ids start so.
FIXTURES = {"server": {"postgres", "prefect_stack", "running_demo", "browser"}, "slow": {"data"}}
IDS = {
    "server": (
        "tests/db/test_embedded.py",
        "tests/faults/",
        "tests/swellcast/cli/demo/test_demo.py",
        "tests/swellcast/cli/stack/test_up.py",
    ),
    "slow": (
        "tests/forecasting/models/test_best.py::test_live_cycles_with_networks",
        "tests/forecasting/phase/models/test_bnn.py",
        "tests/forecasting/phase/models/test_sensor_models.py::test_networks_learn",
        "tests/forecasting/training/",
        "tests/swellcast/cli/phase/test_phase.py::test_sweep",
    ),
}

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

runpy.run_path(STARTUP / "sitecustomize.py")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.environ.get("PYTHONPATH")]))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, the tests that share a costly stack go to one process, and the rest stay with their file."""
    for item in items:
        for marker, fixtures in FIXTURES.items():
            if fixtures.intersection(item.fixturenames) or item.nodeid.startswith(IDS[marker]):
                item.add_marker(marker)
        stacks = [name for name in ("running_demo", "prefect_stack") if name in item.fixturenames]
        item.add_marker(pytest.mark.xdist_group(stacks[0] if stacks else f"{item.path.parent.name}.{item.path.stem}"))


def pytest_collection_finish():
    """What the test modules have imported stays to the end, so no collection of garbage needs to walk it."""
    gc.freeze()
    if "streamlit" in sys.modules:
        from streamlit.components.v2 import manifest_scanner

        # Each AppTest would read the metadata of every installed package again, which takes longer than most pages.
        manifest_scanner.scan_component_manifests = cache(manifest_scanner.scan_component_manifests)


def pytest_runtest_teardown():
    """Streamlit's AppTest leaves its script as `__main__`, which every process that Dask spawns would then run."""
    sys.modules["__main__"] = MAIN


@pytest.fixture(scope="session")
def data():
    """The folder of real records."""
    folder = os.environ.get("SWELLCAST_TEST_DATA")
    if not folder:
        pytest.skip("needs real records: set SWELLCAST_TEST_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def swellcast():
    """Runs the installed command as a user would."""
    with command_runner() as run:
        yield run

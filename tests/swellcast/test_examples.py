"""The example in each public docstring runs, with what it names in place."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest

import swellcast
from forecasting.phase.models.storage import Sensor, save_model
from forecasting.phase.records import Record
from tests.support.grib_files import message
from tests.support.running import eventually
from tests.support.wave_streams import fitted, swell


def public_docstrings():
    """Those of SwellcastError and WaveStream belong to the library, and their examples are the package's."""
    yield "swellcast", swellcast.__doc__
    for name in swellcast.__all__:
        thing = getattr(swellcast, name)
        if getattr(thing, "__module__", "").startswith("swellcast."):
            yield name, thing.__doc__
            for member, method in inspect.getmembers(thing, inspect.isfunction):
                if not member.startswith("_"):
                    yield f"{name}.{member}", method.__doc__


DOCSTRINGS = dict(public_docstrings())
OF_ADMINS = [name for name, text in DOCSTRINGS.items() if "admin." in (text or "")]
OF_CLIENTS = [
    name for name in DOCSTRINGS if name.startswith(("Client", "ApiError", "Receipt")) and name not in OF_ADMINS
]
OF_FILES = [name for name in DOCSTRINGS if name not in OF_ADMINS + OF_CLIENTS]


def run_example(name, **given):
    example = doctest.DocTestParser().get_doctest(
        DOCSTRINGS[name] or "", {"swellcast": swellcast, "pd": pd, **given}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried, f"{name} has no example"
    assert not failed, name


@pytest.mark.parametrize("name", OF_FILES)
def test_examples_on_files(name, buoy_file, monkeypatch):
    monkeypatch.chdir(buoy_file.parent)
    (buoy_file.parent / "waves.grib2").write_bytes(
        message(2.5, lats=np.arange(38, 35.9, -0.25), lons=np.arange(236, 239.1, 0.25), step=6)
    )
    waves = swell(np.arange(4000) / 4)
    save_model("sea.model", fitted([Record("sea", 4, 0, waves, waves)], Sensor("eta_m", unit="m")))
    run_example(name)


def test_examples_of_the_client(served, settings, engine):
    from db.access.tokens import create_token
    from db.access.users import add_user
    from db.power.farms import default_farm, set_farm
    from db.sites.registry import add_site
    from tests.support.pushing import write_token

    url, token = served
    with engine.begin() as connection:
        pier = add_site(connection, "pier")
        set_farm(connection, pier, default_farm(pier))
        plan_token = create_token(connection, add_user(connection, "olga", "operator", None), "test", may_plan=True)
    with (
        swellcast.Client(url, token) as client,
        swellcast.Client(url, write_token(settings, "pier")) as writer,
        swellcast.Client(url, plan_token) as planner,
    ):
        for name in OF_CLIENTS:
            run_example(name, client=client, writer=writer, planner=planner, url=url, token=token)


def test_examples_for_admins(demo, visitors):
    with swellcast.Client(demo.address, visitors["admin"].token) as admin:
        before = admin.forecast("demo3").iloc[0]
        for name in OF_ADMINS:
            run_example(name, admin=admin)
        [run] = (run for run in admin.runs() if run.actor == "test-admin" and run.job == "cycle")
        eventually(lambda: admin.run(run.id).finished, 180)
        assert admin.run(run.id).succeeded
        after = admin.forecast("demo3").iloc[0]
    assert (after.issue_time, after.revision) > (before.issue_time, before.revision)

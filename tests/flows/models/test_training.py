"""Training, promotion and rollback of a site's own networks, and the deployed flow."""

import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sqlalchemy.exc import IntegrityError
from typer.testing import CliRunner

from db.locks import Lock, claim
from db.models.blend_weights import latest_weights
from db.models.faults import failing_champions
from db.models.promotions import list_networks, promote, roll_back
from flows.models import training
from flows.models.promotion import TrainingOptions
from flows.models.training import run_training
from forecasting.errors import SwellcastError
from forecasting.models.corrector import Corrector
from forecasting.neural.device import choose_device
from forecasting.training import challenge as challenges
from swellcast.cli.main import app
from tests.flows.models.pressure_sea import BAD, GOOD, HS, KIND, add, decide


def train(world, changes, again=True, **options):
    rules = TrainingOptions(changes, again=again, clock=world.clock)
    result = run_training(world.settings, rules, **{"variables": [HS], "kinds": [KIND], **options})
    return list(result.outcomes.values())


def served(world, **options):
    """The networks in the next cycle's forecast."""
    if not options:
        world.wait(3)
    assert world.cycle(fetch=False, **options) == {"a": "issued"}
    forecast = world.forecast("a", issue_time=options.get("as_of"))
    assert forecast.model == "best"
    return forecast.model_version.split("+")[2:]


def read(world, query, slot):
    with world.engine.connect() as connection:
        return query(connection, [slot.site])


def test_a_good_challenger_is_promoted_a_bad_one_refused_and_each_cycle_uses_the_right_one(world):
    slot = add(world, "a")
    assert served(world) == []
    before = world.forecast("a")
    world.wait(1)
    assert train(world, GOOD) == ["promoted"]
    assert train(world, GOOD, again=False) == ["unchanged"]
    assert train(world, BAD) == ["refused"]
    assert served(world) == [f"{KIND}.1"]
    members = world.sql(
        "SELECT model, array_agg(lead_h ORDER BY lead_h) FROM forecasts JOIN forecast_quantiles ON forecast_id = id "
        "WHERE NOT published GROUP BY 1"
    )
    assert dict(members) == {name: [3, 6, 12, 24, 36, 48, 72, 120] for name in ("rls", KIND)}
    with world.engine.connect() as connection:
        weights = latest_weights(connection, slot.site, HS)
    assert set(weights["model"]) == {"rls", KIND}
    np.testing.assert_allclose(weights.groupby("lead_h")["weight"].sum(), 1)

    # It was promoted after the first issue was known, and tested on data after the one before.
    assert served(world, as_of=before.issue_time, rerun=True) == []
    assert served(world, as_of=before.issue_time - pd.Timedelta(hours=3), known_at="now") == []

    decide(world, promote, slot, 2)
    assert served(world) == [f"{KIND}.2"]
    assert decide(world, roll_back, slot) == 1
    assert served(world) == [f"{KIND}.1"]
    assert decide(world, roll_back, slot) is None
    assert served(world) == []
    with pytest.raises(SwellcastError, match="no champion"):
        decide(world, roll_back, slot)
    with pytest.raises(IntegrityError, match="never change"):
        world.sql("DELETE FROM promotions")


def test_rejected_weights_are_no_start_and_only_old_challengers_are_pruned(world, monkeypatch):
    slot = add(world, "a")
    train(world, BAD)
    decide(world, promote, slot, 1)
    world.wait(24)
    train(world, BAD)
    decide(world, roll_back, slot)
    for _ in range(3):
        world.wait(24)
        train(world, BAD)
    networks = read(world, list_networks, slot).sort_values("version")
    assert networks["warm"].tolist() == [False, True, False, True, True]
    assert networks["has_weights"].tolist() == [True, False, True, True, True]
    with pytest.raises(SwellcastError, match="pruned"):
        decide(world, promote, slot, 2)

    def overtaken(*arguments, challenge=challenges.challenge, **options):
        decide(world, promote, slot, 1)
        return challenge(*arguments, **options)

    monkeypatch.setattr(challenges, "challenge", overtaken)
    assert train(world, GOOD) == ["refused"]
    networks = read(world, list_networks, slot)
    assert (networks.query("won")["version"].tolist(), networks.query("champion")["version"].tolist()) == ([6], [1])


def test_faults_cost_only_what_failed(world, monkeypatch):
    slot = add(world, "a")

    def faults():
        return " ".join(read(world, failing_champions, slot)["fault"])

    assert train(world, GOOD) == ["promoted"]
    with monkeypatch.context() as patch:
        patch.setattr("forecasting.neural.training._stopping_loss", lambda *_: np.nan)
        assert train(world, BAD) == ["failed"]
    assert served(world) == [f"{KIND}.1"]
    with monkeypatch.context() as patch:
        patch.setattr("flows.models.fitting.load_model", lambda _: [][0])
        assert served(world) == [f"{KIND}.1"]
    with monkeypatch.context() as patch:
        patch.setattr(Corrector, "correct", lambda *_: 1 / 0)
        assert served(world) == []
        assert "fails on today's inputs (ZeroDivisionError" in faults()
        patch.setattr(Corrector, "correct", lambda self, inputs, base, leads: np.full(base.log_quantiles.shape, np.nan))
        assert (served(world), "not finite" in faults()) == ([], True)
    assert (served(world), faults()) == ([f"{KIND}.1"], "")
    world.sql("UPDATE networks SET weights = substring(weights FOR 500)")
    assert served(world) == []
    assert "weights are damaged" in faults()
    assert (train(world, GOOD), faults()) == (["promoted"], "")


def test_the_longest_waiting_site_goes_first_and_one_in_training_is_left_alone(world, monkeypatch):
    first, *_ = (add(world, key, days=3) for key in "abc")
    with claim(world.engine, Lock.TRAINING, first.site.id):
        assert train(world, BAD, sites=["a", "b"]) == ["busy", "too little data"]
        assert world.cycle(fetch=False)["a"] == "issued"
    assert train(world, BAD, budget_s=0) == ["out of time"] * 3
    monkeypatch.setattr(training.TrainingSplit, "prepare", lambda *_: 1 / 0)
    result = run_training(world.settings, TrainingOptions(clock=world.clock), variables=[HS], kinds=[KIND])
    assert [(key[0], outcome) for key, outcome in result.outcomes.items()] == [(key, "failed") for key in "acb"]


def test_tuning_resumes_and_the_commands_use_its_result(world, monkeypatch):
    slot = add(world, "a")
    # It would last for the rest of the tests.
    monkeypatch.setattr(training.os, "nice", lambda _: 0)

    def run(*arguments):
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        return result

    only = ["--variable", "hs", "--model", KIND]
    tune = ["tune", "a", *only, "--network", "members=1", "--network", "epochs=1", "--network", "epoch_size=512"]
    run(*tune, "--trials", "1")
    resumed = run(*tune, "--trials", "2")
    assert ("trial 1 " in resumed.stderr, "trial 2 " in resumed.stderr) == (False, True)
    run("train", *only, "--as-of", "2025-03-10T09:00Z")
    assert world.sql("SELECT settings FROM networks") == [(json.loads(resumed.stdout)["settings"],)]
    if not read(world, list_networks, slot)["champion"].any():
        run("model", "promote", "a", "hs", KIND, "1")
    [listed] = csv.DictReader(run("model", "list").stdout.splitlines())
    assert list(listed.values())[:5] == ["a", "hs", KIND, "1", "true"]
    assert listed["device"] == choose_device().name
    run("model", "rollback", "a", "hs", KIND, "--reason", "=odd")
    assert run("model", "list", "--history").stdout.splitlines()[1].endswith(",'=odd")


def test_the_deployed_flow_promotes_and_refuses(world, prefect_stack, database_url):
    from flows.orchestration.deployments import CPU_POOL, TRAINING

    add(world, "a")
    options = {"kinds": [KIND], "as_of": "2025-03-10T09:00Z"}
    flow = replace(TRAINING, pool=CPU_POOL)
    prefect_stack.run(flow, {"SWELLCAST_DATABASE_URL": database_url}, network=GOOD, **options)
    # What the flow does, without the start of another run.
    run_training(world.settings, TrainingOptions(BAD), **options).raise_for_failures()
    assert world.sql("SELECT won, flow_run_id IS NULL FROM networks ORDER BY version") == [(True, False), (False, True)]
    world.now = pd.Timestamp.now("UTC")
    assert served(world, as_of=pd.Timestamp("2025-03-10T12Z"), known_at="now") == [f"{KIND}.fleet.1"]

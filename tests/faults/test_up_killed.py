"""`swellcast up` killed outright in the middle of its first cycle, and started again."""

import signal

import httpx
import pandas as pd
import pytest

from db.connect import connect, disconnect
from db.embedded import EmbeddedPostgres
from db.forecasts.partitions import month_of
from db.forecasts.retention import drop_month
from flows.forecasts.cycle import run_cycle
from forecasting.clock import due_issue, utc_now
from tests.faults.stage import PATIENCE_S, Stage, assert_same
from tests.support.running import eventually, is_alive, running
from tests.support.seas import sea_around
from tests.support.staged_feeds import StagedFeeds


@pytest.fixture
def feeds():
    """Without NDBC's monthly files, as their number depends on the date and they would have the models refitted."""
    with StagedFeeds(sea_around(utc_now()), utc_now) as feeds:
        feeds.fault = lambda path, content: None if "/stdmet/" in path else content
        yield feeds
    disconnect()


def replayed(stage, settings, cycles):
    """The outcome of the same cycles on the stored inputs, in one process that nothing disturbs."""
    stage.sql("DELETE FROM model_states")
    for issue, _ in cycles:
        assert drop_month(connect(settings), month_of(pd.Timestamp(issue)))
    for issue, known_at in cycles:
        assert run_cycle(settings, as_of=issue, known_at=known_at, fetch=False).outcomes == {"demo1": "issued"}
    return stage.outcome(issue)


def test_a_killed_first_start_is_finished_by_the_next_as_if_undisturbed(tmp_path, feeds):
    started, home = utc_now(), tmp_path / "home"
    environment = {
        "SWELLCAST_HOME": home,
        **feeds.environment,
        "SWELLCAST_DEFAULT_SITES": "DEMO1 NOSUCH",
        "SWELLCAST_BACKFILL_YEARS": 0,
        "SWELLCAST_BACKFILL_GUIDANCE_DAYS": 0,
    }
    stage = Stage(EmbeddedPostgres(home).url(), feeds=feeds)
    settings = stage.settings(home=home, database_url=None)
    connect(settings)
    with (
        stage.holding("blend_weights"),
        running(tmp_path, "up", "--demo-if-offline", "--port=0", **environment) as first,
    ):
        port = first.address.rpartition(":")[2]
        stage.wait_until_held(explain=lambda: first.messages)
        children = first.descendants()
        first.process.kill()
        eventually(lambda: not any(map(is_alive, children)), PATIENCE_S)
    assert "Default site NOSUCH was not added" in first.messages
    assert not (home / "demo").exists()
    killed = stage.outcome()
    assert len(killed.inputs["observations"]) > 40 * 24
    assert (killed.states, stage.issued_hours()) == ({}, [])
    disconnect()

    with running(tmp_path, "up", f"--port={port}", **environment) as second:
        second.wait_for_cycle()
        assert "Added site" not in second.messages
        second.wait_for("Fetching the sites' history")
        eventually(lambda: "for flow 'backfill'" in (home / "logs" / "worker-cpu.log").read_text(), PATIENCE_S)
        welcome = second.wait_for(r"no admin yet.* (http\S+)")[1]
        with httpx.Client(timeout=PATIENCE_S, trust_env=False) as browser:
            assert browser.get(welcome).is_success
            assert "/login/demo" not in browser.get(f"{second.address}/login").text
        children = second.descendants()
        second.process.send_signal(signal.SIGINT)
        assert second.process.wait(PATIENCE_S) == 0
    assert "Traceback" not in second.messages
    eventually(lambda: not any(map(is_alive, children)))
    assert EmbeddedPostgres(home).pid() is None

    connect(settings)
    # Two, if an issue came due meanwhile.
    cycles = stage.sql("SELECT DISTINCT issue_time, known_at FROM forecasts ORDER BY 1")
    assert cycles[0][0] >= due_issue(started)
    assert stage.sql("SELECT DISTINCT revision, status, flow_run_id IS NOT NULL FROM forecasts") == [(1, "ok", True)]
    restarted = stage.outcome(cycles[-1][0])
    for table, rows in killed.inputs.items():
        assert [restarted.inputs[table].count(row) for row in rows] == [1] * len(rows), table
    assert_same(restarted, replayed(stage, settings, cycles))

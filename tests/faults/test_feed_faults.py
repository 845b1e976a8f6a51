"""Downtime, and feeds that fail or change their word."""

import threading

import pytest

from tests.faults.stage import PATIENCE_S, assert_same
from tests.support.scripted_server import server  # noqa: F401

# Longer than the day by which stored state stays behind.
OUTAGE_H = 30


def assert_recovers(stage, undisturbed):
    stage.feeds.fault = None
    assert stage.cycle(OUTAGE_H + 3) == {"ok"}
    assert stage.failing_feeds() == set()
    assert stage.issued_hours() == [0, OUTAGE_H, OUTAGE_H + 3]
    assert_same(stage.outcome(), undisturbed(OUTAGE_H + 3))


def test_two_days_of_downtime(stage, undisturbed):
    assert stage.cycle(48) == {"ok"}
    assert stage.issued_hours() == [0, 48]
    assert_same(stage.outcome(), undisturbed(48))


@pytest.mark.parametrize("answer", [None, b"<html><body>Back soon</body></html>"], ids=["404", "HTML"])
def test_feeds_that_give_one_answer_to_everything(stage, undisturbed, answer):
    stage.feeds.fault = lambda path, content: answer
    assert stage.cycle(OUTAGE_H) == {"no_buoy"}
    assert stage.failing_feeds() == {"ndbc", "ecmwf"}
    assert_recovers(stage, undisturbed)


def test_feeds_that_answer_503(stage, undisturbed, server):  # noqa: F811
    class Unavailable(dict):
        def get(self, path, default):
            return 503

    server.answers = Unavailable()
    assert stage.cycle(OUTAGE_H, ndbc_root=server.root, ecmwf_roots=[server.root]) == {"no_buoy"}
    assert stage.sql("SELECT count(*) FROM feed_polls WHERE last_error LIKE '%answered 503%'") == [(2,)]
    assert_recovers(stage, undisturbed)


def test_feeds_that_hang(stage, undisturbed):
    released = threading.Event()
    stage.feeds.fault = lambda path, content: released.wait(PATIENCE_S) and content
    try:
        assert stage.cycle(OUTAGE_H, fetch_budget_s=0.2) == {"no_buoy"}
    finally:
        released.set()
    assert stage.failing_feeds() == {"ndbc", "ecmwf"}
    assert_recovers(stage, undisturbed)


def test_grib_files_cut_in_half(stage, undisturbed):
    def halved(path, content):
        return content[: len(content) // 2] if content and path.endswith(".grib2") else content

    stage.feeds.fault = halved
    runs = "SELECT DISTINCT guidance_run FROM forecasts"
    before = stage.sql(runs)
    assert stage.cycle(OUTAGE_H) == {"ok"}
    assert stage.sql(runs) == before
    assert stage.failing_feeds() == {"ecmwf"}
    assert_recovers(stage, undisturbed)


def edited_reports(edit):
    """`edit` takes the buoy's lines of 10 March from 10:00 on, split into fields, and returns them or nothing."""

    def fault(path, content):
        if "/realtime2/" not in path:
            return content
        lines = [line.split() for line in content.decode().splitlines()]
        lines = [edit(path, line) if line[1:3] == ["03", "10"] and line[3] >= "10" else line for line in lines]
        return "".join(" ".join(line) + "\n" for line in lines if line).encode()

    return fault


def test_late_reports(stage, undisturbed):
    stage.feeds.fault = edited_reports(lambda path, line: None)
    assert stage.cycle(9) == {"no_buoy"}
    stage.feeds.fault = None
    assert stage.cycle(12) == stage.cycle(33) == {"ok"}
    assert_same(stage.outcome().with_latest_inputs(), undisturbed(33).with_latest_inputs())


def no_new_runs(path, content):
    return None if path.startswith("/ecmwf") and "/20250310/00z/" not in path else content


@pytest.mark.parametrize("fault", [no_new_runs, edited_reports(lambda path, line: None)], ids=["run", "reports"])
def test_what_was_merely_late_when_the_feeds_went_down_for_a_day(stage, undisturbed, fault):
    stage.feeds.fault = fault
    stage.cycle(9)
    assert stage.failing_feeds() == set()
    stage.feeds.fault = lambda path, content: None
    assert stage.cycle(33) == {"no_buoy"}
    stage.feeds.fault = None
    assert stage.cycle(36) == {"ok"}
    assert_same(stage.outcome().with_latest_inputs(), undisturbed(36).with_latest_inputs())


def test_revised_reports(stage, undisturbed):
    def higher(path, line):
        if path.endswith(".txt") and line[8] != "MM":
            line[8] = f"{float(line[8]) + 0.3:.1f}"
        return line

    stage.feeds.fault = edited_reports(higher)
    assert stage.cycle(9) == {"ok"}
    assert stage.outcome().forecast != undisturbed(9).forecast
    stage.feeds.fault = None
    assert stage.cycle(12) == stage.cycle(33) == {"ok"}
    assert_same(stage.outcome().with_latest_inputs(), undisturbed(33).with_latest_inputs())

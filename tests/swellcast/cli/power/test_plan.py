import csv
import io

from db.access import audit
from tests.swellcast.cli import test_user

run = test_user.run


def rows(output):
    return list(csv.DictReader(io.StringIO(output)))


def test_plans_are_entered_listed_cancelled_and_audited(engine, run):
    run("site add bay --no-station --no-backfill")
    run("farm set bay --count 4")
    [entered] = rows(run("plan add bay --from 2099-05-01T08:00+02:00 --to 2099-05-02 --units-out 2 --note =cable"))
    assert list(entered.values())[:7] == [
        "1",
        "bay",
        "2099-05-01T06:00:00Z",
        "2099-05-02T00:00:00Z",
        "2",
        "",
        "'=cable",
    ]
    run("plan add bay --from 2020-01-01 --to 2020-01-02 --units-out all")
    run("plan add bay --from 2099-06-01 --to 2099-06-02 --cap 1.5")
    run("plan cancel bay 3")
    span = "plan add bay --from 2099-07-01 --to 2099-07-02"
    for line, cause in {
        span: "either units out",
        f"{span} --units-out all --cap 1": "either units out",
        f"{span} --units-out 1.5": "whole number",
        f"{span} --cap nan": "0 MW or more",
        "plan add bay --from soon --to 2099-07-02 --cap 1": "ISO 8601",
        "plan cancel bay 9": "has no plan 9",
    }.items():
        assert cause in run(line)
    assert rows(run("plan list")) == [entered]
    history = [(row["id"], row["cap_mw"], bool(row["cancelled_at"])) for row in rows(run("plan list bay --history"))]
    assert history == [("2", "0.0", False), ("1", "", False), ("3", "1.5", True)]
    with engine.connect() as connection:
        entries = audit.list_entries(connection, search="plan.")[::-1]
    assert [(entry.action, entry.detail["plan"]) for entry in entries] == [
        *(("plan.add", number) for number in (1, 2, 3)),
        ("plan.cancel", 3),
    ]


def test_a_farm_by_its_capacity_and_its_restart_rule(run):
    def shown(*names):
        [row] = rows(run("farm show bay"))
        return [row[name] for name in names]

    run("site add bay --no-station --no-backfill")
    run("farm set bay --capacity 0.296 --cut-out 6 --restart-below 4.5 --restart-delay 3h")
    run("farm set bay --count 16")
    assert shown("rated_kw", "capacity_mw", "restart_below_m", "restart_delay_h") == ["18.5", "0.296", "4.5", "3"]
    assert "no matrix" in run("farm show bay --matrix")
    assert "restart height" in run("farm set bay --cut-out 4")
    assert "positive number of MW, not -1" in run("farm set bay --capacity -1")
    run("farm set bay --device generic --restart-below 0 --restart-delay 0")
    assert "has a matrix" in run("farm set bay --capacity 2")
    assert shown("capacity_mw", "restart_below_m", "restart_delay_h") == ["8.0", "", "0"]
    run("farm set bay --device none --capacity 2")
    assert shown("device", "capacity_mw") == ["unknown", "2.0"]

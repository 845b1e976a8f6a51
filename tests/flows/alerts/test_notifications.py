# ruff: noqa: F811
import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from queue import SimpleQueue
from subprocess import PIPE

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from db.access.audit import list_entries
from db.access.users import add_user, get_user, update_user
from db.alerts.rules import add_rule
from db.alerts.webhook import clear_webhook, list_messages
from db.backup.restore import restore_backup
from db.backup.write import write_backup
from db.forecasts.partitions import ensure_partitions
from db.forecasts.waves import NewForecast, store_forecasts
from db.notifications.destinations import add_destination, last_delivery, list_destinations
from db.notifications.hosts import allow_host, disallow_host
from db.notifications.subscriptions import list_subscriptions, subscribe, unsubscribe
from db.power.markets import remember_market
from db.power.portfolios import set_portfolio
from db.schema import metadata
from db.sites.registry import add_site, get_site
from flows.alerts.delivery import deliver
from flows.alerts.rules import check_rules
from forecasting.attribution import ECMWF_NOTICE
from forecasting.clock import LEADS_H, due_issue, utc_now
from forecasting.distribution import Distribution
from forecasting.errors import SwellcastError
from forecasting.known import InputState, Status
from forecasting.notifications.addresses import parse_address
from forecasting.quantities import Variable
from swellcast.cli.notify import app
from tests.support import small_platform
from tests.support.notifications import SLACK_PATH, chat_server, mailbox, slack, slack_texts, teams, tls  # noqa: F401
from tests.support.scripted_server import server  # noqa: F401
from tests.support.webhooks import hook  # noqa: F401

ANN = "ann@example.org"
# Forks a sender for each line of input, which spares the imports. Prints its id, and then how it ended.
SENDERS = """
import os, sys
import forecasting.notifications.channels
from db.connect import connect
from flows.alerts.delivery import deliver
for _ in sys.stdin:
    if not (sender := os.fork()):
        print(os.getpid(), flush=True)
        deliver(connect(), timeout_s=60, budget_s=99)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(sender, 0)[1]), flush=True)
"""


@pytest.fixture
def site(engine):
    with engine.begin() as connection:
        site = add_site(connection, "bank", name="The <!channel> bank", simulated=True)
        add_site(connection, "other")
        add_user(connection, "ann", "operator", None, ["bank"])
    return site


def subscribed(engine, channel="email", address=ANN, key="bank", before_gate=None):
    with engine.begin() as connection:
        allow_host(connection, "@" * (channel == "email") + parse_address(channel, address).host, "test")
        destination = add_destination(connection, get_user(connection, "ann"), channel, address)
        return subscribe(connection, destination, key, before_gate)


def open_alerts(engine, site, count=1):
    """A storm of 6 m, and a rule for each metre from 1."""
    issue_time = due_issue(utc_now())
    storm = Distribution.lognormal(np.full(len(LEADS_H), np.log(6)), np.full(len(LEADS_H), 0.1))
    new = NewForecast(site, Variable.HS, "best", "1", InputState(Status.OK, issue_time, None), storm)
    ensure_partitions(engine, issue_time)
    with engine.begin() as connection:
        store_forecasts(connection, [new], issue_time, issue_time)
        for threshold in range(1, count + 1):
            add_rule(connection, site, "hs", threshold, 0.5, 48, "test")
    check_rules(engine)


def outcomes(engine):
    with engine.connect() as connection:
        found = [last_delivery(connection, each) for each in list_destinations(connection)]
    return [each and (each.state, each.error) for each in found]


def test_an_alert_reaches_each_channel_and_the_webhook_once(engine, site, mailbox, slack, teams, hook):
    for channel, address in (("email", ANN), ("email", ANN), ("slack", slack.url), ("teams", teams.url)):
        subscribed(engine, channel, address)
    open_alerts(engine, site)
    with engine.begin() as connection:
        other = get_site(connection, "other")
    open_alerts(engine, other)
    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(lambda _: deliver(engine, timeout_s=30, budget_s=60), range(3))) == 5
    assert [len(each) for each in (mailbox.messages, slack.received, teams.received, hook.received)] == [1, 1, 1, 2]
    assert mailbox.messages[0]["Subject"].startswith("[Simulated] Alert opened at bank")
    assert mailbox.messages[0].get_content().splitlines()[0] == "The <!channel> bank (bank)"
    assert outcomes(engine) == [("delivered", None)] * 3
    with engine.connect() as connection:
        assert len(list_messages(connection)) == 2


def test_a_sender_that_is_killed_loses_nothing_and_repeats_only_what_it_could_not_record(engine, site, mailbox):
    subscribed(engine)
    open_alerts(engine, site, count=4)

    def killed_at(step, stored):
        def kill(now):
            if (now, len(mailbox.messages)) == (step, stored):
                os.kill(sender.get(), signal.SIGKILL)

        mailbox.on_step, sender = kill, SimpleQueue()
        print(file=senders.stdin, flush=True)
        sender.put(int(senders.stdout.readline()))
        assert int(senders.stdout.readline()) == -signal.SIGKILL
        mailbox.on_step = lambda now: None
        # Waits until the server has ended the dead sender's transaction.
        with engine.begin() as connection:
            connection.exec_driver_sql("SELECT FROM webhook_messages FOR UPDATE")
        return [message["Message-ID"] for message in mailbox.messages]

    with subprocess.Popen([sys.executable, "-c", SENDERS], stdin=PIPE, stdout=PIPE, text=True) as senders:
        assert killed_at("sender", 0) == []
        assert len(set(killed_at("sender", 2))) == 2
        once_each = killed_at("stored", 3)
    assert len(once_each) == len(set(once_each)) == 3
    assert [deliver(engine, timeout_s=30, budget_s=60), deliver(engine)] == [2, 0]
    ids = [message.get_all("Message-ID") for message in mailbox.messages]
    assert [ids.count(each) for each in ids] == [1, 1, 2, 2, 1]
    assert len({message["Subject"] for message in mailbox.messages}) == 4


def test_a_dead_destination_holds_up_no_other_and_gets_one_try_a_call(engine, site, slack):
    def hang_until_the_other_has_all(handler):
        handler.send(500 if slack.closing.wait(10) else 504)

    slack.answers[SLACK_PATH] = ["ok", lambda handler: (handler.send(200, b"ok"), slack.closing.set())]
    with chat_server() as dead:
        dead.answers[SLACK_PATH] = hang_until_the_other_has_all
        subscribed(engine, "slack", dead.url)
        subscribed(engine, "slack", slack.url)
        open_alerts(engine, site, count=2)
        assert deliver(engine, timeout_s=30, budget_s=60) == 2
        with engine.begin() as connection:
            assert connection.exec_driver_sql("SELECT max(error) FROM webhook_messages").scalar() == "answered 500"
            clear_webhook(connection)
        assert len(dead.received) == 1
        dead.answers[SLACK_PATH] = "ok"
        assert deliver(engine, lambda: utc_now() + timedelta(minutes=1), 30, 60) == 2
    deliver(engine, lambda: utc_now() + timedelta(days=31))
    assert outcomes(engine) == [None, None]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda c, made: update_user(c, made.destination.user, disabled=True), "is disabled"),
        (lambda c, made: update_user(c, made.destination.user, sites=["other"]), "among yours"),
        (lambda c, made: c.exec_driver_sql("UPDATE sites SET active = false"), "no longer in service"),
        (lambda c, made: disallow_host(c, made.destination.address.host), "no admin has allowed"),
        (unsubscribe, "has ended"),
    ],
)
def test_rights_are_checked_again_at_sending(engine, site, slack, change, why):
    made = subscribed(engine, "slack", slack.url)
    open_alerts(engine, site)
    with engine.begin() as connection:
        change(connection, made)
    assert (deliver(engine), slack.received) == (0, [])
    [(state, error)] = outcomes(engine)
    assert (state, why in error) == ("given up", True)


def test_e_mail_waits_for_a_process_that_has_the_mail_server(engine, site, mailbox, monkeypatch):
    subscribed(engine)
    open_alerts(engine, site)
    monkeypatch.delenv("SWELLCAST_SMTP_URL")
    assert (deliver(engine), outcomes(engine)) == (0, [("waiting", None)])
    monkeypatch.setenv("SWELLCAST_SMTP_URL", mailbox.url)
    assert deliver(engine, timeout_s=30) == 1


def test_the_days_file_goes_once_before_the_gate_or_says_why_not(engine, settings, mailbox, slack):
    small_platform.fill_and_issue(settings)
    with pytest.raises(SwellcastError, match="has no market"):
        subscribed(engine, key="demo1", before_gate=45)
    with engine.begin() as connection:
        remember_market(connection, get_site(connection, "demo1"), "eu")
        # It was published at the time of the test.
        connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
        connection.exec_driver_sql("UPDATE power_forecasts SET published_at = issue_time")
    subscribed(engine, key="demo1", before_gate=45)
    subscribed(engine, "slack", slack.url, "coast", before_gate=45)

    def sent_at(time):
        return deliver(engine, lambda: pd.Timestamp(f"2025-04-{time}Z"), 30, 60)

    # Noon in Brussels is 10:00 UTC in summer.
    assert [sent_at(f"01T{time}") for time in ("09:14", "09:15", "09:16", "10:01")] == [0, 2, 0, 0]
    [message] = mailbox.messages
    [file], text = message.iter_attachments(), message.get_body().get_content()
    table = pd.read_csv(io.BytesIO(file.get_payload(decode=True)))
    assert (len(table), set(table["delivery_day"]), set(table["unit"])) == (96, {"2025-04-02"}, {"MWh"})
    assert message["Subject"] == "SIMULATED: Energy forecast of demo1 for 2025-04-02"
    assert file.get_filename().startswith("simulated-demo1-energy-eu-2025-04-02")
    assert "closes on Tue 01 Apr 12:00 CEST" in text
    assert "9 h older" in text
    assert "ECMWF" not in text
    for summary in (text, slack_texts(slack.received[0])[1]):
        assert f"Expected energy: {table['mean'].sum():,.1f} MWh over 96 periods" in summary

    # A gate that closes unseen is not made up for, and nor is a file that could not go in time.
    assert sent_at("02T10:00") == 0
    slack.answers[SLACK_PATH] = [500, "ok"]
    assert [sent_at("03T09:59"), sent_at("03T10:00")] == [1, 0]
    assert outcomes(engine)[1] == ("given up", "the gate had closed")

    # The portfolio's forecast was made when it held a site that the trader no longer sees.
    with engine.begin() as connection:
        other = add_site(connection, "other")
        connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
        connection.exec_driver_sql(f"""UPDATE power_forecasts SET members = members || '{{"{other.key}": null}}'""")
        set_portfolio(connection, "coast", ["demo1"])
        connection.exec_driver_sql("UPDATE subscriptions SET last_day = NULL WHERE portfolio_id IS NOT NULL")
    assert sent_at("03T09:59") == 0
    assert "not among yours" in outcomes(engine)[1][1]

    assert sent_at("06T09:30") == 2
    late = mailbox.messages[-1]
    assert (late["Subject"], late.is_multipart()) == ("SIMULATED: No forecast of demo1 covers 2025-04-07", False)
    assert "past the horizon" in late.get_content()

    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE sites SET simulated = false")
        connection.exec_driver_sql("UPDATE subscriptions SET last_day = NULL WHERE site_id IS NOT NULL")
    sent_at("02T09:30")
    assert ECMWF_NOTICE in mailbox.messages[-1].get_body().get_content()


def test_the_commands_show_no_secret_and_a_backup_keeps_their_work(
    engine, settings, site, mailbox, slack, teams, caplog, tmp_path
):
    caplog.set_level(1)
    # The test's own mail server logs what it is sent.
    caplog.handler.addFilter(lambda record: record.name != "mail.log")
    shown = []

    def run(*arguments, given=None):
        result = CliRunner().invoke(app, arguments, input=given)
        assert result.exception is None or isinstance(result.exception, SwellcastError), result.output
        shown.append(f"{result.output}{result.exception or ''}")
        return shown[-1]

    assert run("add", "ann", "slack", given=slack.url) == f"no admin has allowed the host {slack.host}"
    assert "give a mail domain" in run("allow", slack.url)
    for number, (entry, channel, address) in enumerate(
        [(slack.host, "slack", slack.url), (teams.host, "teams", teams.url), ("@example.org", "email", ANN)], 1
    ):
        run("allow", entry)
        assert run("add", "ann", channel, given=address) == f"{number}\n"
        assert "took the message" in run("test", str(number))
        run("subscribe", str(number), "bank")
    assert "among yours" in run("subscribe", "1", "other")
    assert "for traders and admins" in run("subscribe", "1", "bank", "--before-gate", "30")
    assert "no destination" in run("test", str(2**40))
    slack.answers[SLACK_PATH] = lambda handler: handler.send(404, handler.path.encode())
    assert run("test", "1").endswith("answered 404")
    open_alerts(engine, site)
    assert "delivered: 2" in run("send")
    assert list(pd.read_csv(io.StringIO(run("destinations")))["last_state"]) == ["waiting", "delivered", "delivered"]
    run("unsubscribe", "2")
    run("remove", "3")
    run("disallow", "@example.org")
    assert [len(run(listing).splitlines()) for listing in ("list", "hosts")] == [2, 3]
    with engine.connect() as connection:
        entries, before = list_entries(connection), list_subscriptions(connection)
    assert len(entries) == 16
    assert "s3cret" not in f"{shown} {entries} {before} {caplog.text}"

    write_backup(engine, tmp_path / "backup.zip")
    with engine.begin() as connection:
        connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
        connection.exec_driver_sql(";".join(f"DELETE FROM {table}" for table in metadata.tables))
    restore_backup(settings, tmp_path / "backup.zip")
    with engine.connect() as connection:
        assert list_subscriptions(connection) == before

# ruff: noqa: F811
from db.access.users import add_user
from db.notifications.destinations import list_destinations
from db.notifications.hosts import list_allowed
from db.notifications.subscriptions import list_subscriptions
from tests.dashboard import test_trader_and_admin_pages as pages
from tests.dashboard.test_operator_pages import said
from tests.dashboard.test_trader_and_admin_pages import actions, field, read, submit
from tests.support.notifications import mailbox, tls  # noqa: F401

issue, visit, admin = pages.issue, pages.visit, pages.admin


def test_an_operator_manages_their_own_e_mail_within_what_is_allowed(engine, issue, visit, admin, mailbox):
    with engine.begin() as connection:
        ann = add_user(connection, "ann-operator", "operator", None, ["demo1"])
    assert "No admin has allowed" in said(visit("notifications", ann).info)
    submit(visit("admin.hosts", admin), "Allow", {"Mail domain or host": "@example.org"})

    app = visit("notifications", ann)
    submit(app, "Add destination", {"E-mail address": "ann@example.net"})
    assert "no admin has allowed" in said(app.error)
    submit(app, "Add destination", {"E-mail address": "ann@example.org"})
    submit(app, "Send a test message")
    assert mailbox.recipients == [["ann@example.org"]]
    assert len(field(app, "Sites or portfolios").options) == 1
    assert "What to send" not in [each.label for each in app.radio]
    submit(app, "Subscribe", {"Sites or portfolios": ["demo1"]})
    [made] = read(engine, list_subscriptions)
    assert "Destination" not in [each.label for each in visit("notifications", admin).selectbox]

    app = visit("admin.hosts", admin)
    field(app, "Entry to remove").select("@example.org").run()
    submit(app, "Remove entry")
    app = visit("notifications", ann)
    submit(app, "Send a test message")
    assert "no admin has allowed" in said(app.error)
    field(app, "Subscription to end").select(made.id).run()
    submit(app, "End subscription")
    submit(app, "Yes, remove the destination")
    assert (len(mailbox.messages), read(engine, list_destinations), read(engine, list_allowed)) == (1, [], {})
    done = ("allow", "add", "test", "subscribe", "disallow", "unsubscribe", "remove")
    assert actions(engine) == [f"notify.{each}" for each in done]

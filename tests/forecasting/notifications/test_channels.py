# ruff: noqa: F811
import html
from uuid import uuid4

import pytest

from forecasting.notifications.addresses import parse_address
from forecasting.notifications.channels import send_within
from forecasting.notifications.notices import Notice
from forecasting.notifications.settings import MailSettings
from tests.support.notifications import (  # noqa: F401
    SLACK_PATH,
    TEAMS_PATH,
    TEAMS_QUERY,
    chat_server,
    mailbox,
    slack,
    slack_texts,
    teams,
    tls,
)

MARKUP = "<!channel> <at>ann</at> *a* [b](/c) & <b>d</b> {{DATE(2025-01-01T00:00:00Z)}} =?utf-8?q?e?="


def send(channel, address, title=MARKUP, text=MARKUP):
    return send_within(parse_address(channel, address), Notice(title, text), uuid4(), MailSettings.load(), 30)


def seen(text):
    return text.replace("\u2060", "")


def test_text_stays_text_in_e_mail(mailbox):
    text = f"{MARKUP}\n.\nBaía"
    assert send("email", "ann@example.org", f"{MARKUP}\r\nBcc: bob@example.org", text) is None
    [message] = mailbox.messages
    assert (mailbox.recipients, message["Bcc"]) == ([["ann@example.org"]], None)
    assert seen(message["Subject"]) == f"{MARKUP} Bcc: bob@example.org"
    assert (message.get_content_type(), message.get_content().splitlines()) == ("text/plain", text.splitlines())


def test_text_stays_text_in_slack(slack):
    assert send("slack", slack.url) is None
    [payload] = slack.received
    assert list(payload) == ["attachments"]
    assert {block["text"]["type"] for block in payload["attachments"][0]["blocks"]} == {"plain_text"}
    assert [html.unescape(text) for text in slack_texts(payload)] == [MARKUP, MARKUP]
    assert "<" not in str(payload)


def test_text_stays_text_in_teams(teams):
    assert send("teams", teams.url) is None
    assert teams.asked == [TEAMS_PATH + TEAMS_QUERY]
    card = teams.received[0]["attachments"][0]["content"]
    runs = [run for block in card["body"] for run in block["inlines"]]
    assert [(run["type"], seen(run["text"])) for run in runs] == [("TextRun", MARKUP)] * 2
    assert [word for word in ("<at>", "{{", "entities", "'TextBlock") if word in str(card)] == []


@pytest.mark.parametrize(("channel", "path"), [("slack", SLACK_PATH), ("teams", TEAMS_PATH)])
def test_no_redirect_is_followed_and_no_log_has_the_address(channel, path, request, caplog):
    caplog.set_level(1)
    server = request.getfixturevalue(channel)
    with chat_server() as elsewhere:
        server.answers[path] = lambda handler: handler.send(307, handler.path.encode(), {"Location": elsewhere.url})
        assert send(channel, server.url) == "answered 307"
    assert (len(server.asked), elsewhere.asked) == (1, [])
    assert send("slack", elsewhere.url) == "could not be reached"
    assert "s3cret" not in caplog.text


def test_a_wrong_password_and_an_unknown_certificate_are_told_apart(mailbox, monkeypatch):
    monkeypatch.setenv("SWELLCAST_SMTP_URL", mailbox.url.replace("s3cret", "wrong"))
    assert send("email", "ann@example.org") == "the mail server refused the login"
    monkeypatch.delenv("SSL_CERT_FILE")
    assert send("email", "ann@example.org") == "could not be reached (SSLCertVerificationError)"
    assert mailbox.messages == []

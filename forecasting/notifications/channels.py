"""One message to one address, through Apprise, bounded in time.

The plugins are built from an address's checked parts, never from an Apprise URL, which could name any service or file.
"""

import html
import logging
import re
import smtplib
import threading
import time
from collections.abc import Callable
from datetime import UTC
from email import message_from_string
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import unquote, urlsplit
from uuid import UUID

from apprise import NotifyFormat
from apprise.attachment.memory import AttachMemory
from apprise.plugins.email import NotifyEmail
from apprise.plugins.email.smtp import AppriseSMTPController
from apprise.plugins.slack import NotifySlack
from apprise.plugins.workflows import NotifyWorkflows
from pydantic import SecretStr

from forecasting.notifications.addresses import Address, Channel
from forecasting.notifications.notices import Notice
from forecasting.notifications.settings import SMTP_MODES, MailSettings

_JOINER = "\u2060"
_TOO_SLOW = "did not answer in time"
_sender = threading.local()


def _keep_from_log(record: logging.LogRecord) -> bool:
    """Apprise and urllib3 log a webhook's whole address, so what they say in a sender's thread stays there."""
    if not hasattr(_sender, "lines"):
        return True
    _sender.lines.append(record.getMessage())
    return False


for _name in ("apprise", "urllib3.connection", "urllib3.connectionpool", "urllib3.response", "urllib3.util.retry"):
    logging.getLogger(_name).addFilter(_keep_from_log)


def send_within(address: Address, notice: Notice, message_id: UUID, mail: MailSettings, limit_s: float) -> str | None:
    """What went wrong, if anything, in our own words: those of a library or server may quote a secret."""
    outcome: SimpleQueue[str | None] = SimpleQueue()

    def send() -> None:
        _sender.lines = []
        try:
            if address.channel == Channel.EMAIL:
                _send_mail(address, notice, message_id, mail, limit_s, outcome.put)
            else:
                outcome.put(_send_chat(address, notice, limit_s))
        except smtplib.SMTPAuthenticationError:
            outcome.put("the mail server refused the login")
        except Exception as error:
            outcome.put(f"could not be reached ({type(error).__name__})")

    threading.Thread(target=send, daemon=True).start()
    try:
        return outcome.get(timeout=limit_s)
    except Empty:
        return _TOO_SLOW


def _send_mail(
    address: Address,
    notice: Notice,
    message_id: UUID,
    mail: MailSettings,
    limit_s: float,
    report: Callable[[str | None], None],
) -> None:
    """In Apprise's two steps, as its `send` gives each try a new Message-ID. Reports before the server's goodbye."""
    if mail.smtp_url is None or mail.smtp_from is None:
        report("no mail server is set")
        return
    deadline = time.monotonic() + limit_s
    files = [AttachMemory(notice.file[1], notice.file[0], "text/csv")] if notice.file else None
    [prepared] = NotifyEmail.prepare_emails(
        # A mail program would decode what follows `=?`.
        subject=notice.title.replace("=?", f"={_JOINER}?"),
        body=notice.text,
        from_addr=("Swellcast", mail.smtp_from),
        to=[(False, address.text)],
        notify_format=NotifyFormat.TEXT,
        attach=files,
        headers={"Auto-Submitted": "auto-generated"},
        tzinfo=UTC,
    )
    message = message_from_string(prepared.body)
    message.replace_header("Message-ID", f"<{message_id}@{mail.smtp_from.partition('@')[2]}>")
    with mail_session(mail.smtp_url, limit_s) as smtp:
        # Past the limit this try counts as failed, and the next would deliver a second copy.
        if time.monotonic() < deadline:
            taken = smtp.sendmail(mail.smtp_from, [address.text], message.as_string())
            report(None if taken else "the mail server did not take the message")


def mail_session(url: SecretStr, limit_s: float) -> AppriseSMTPController:
    """Entering it connects, encrypts and logs in."""
    server = urlsplit(url.get_secret_value())
    mode, port = SMTP_MODES[server.scheme]
    login = unquote(server.username or ""), unquote(server.password or "")
    return AppriseSMTPController(str(server.hostname), server.port or port, mode, *login, True, int(limit_s) + 1)


def _send_chat(address: Address, notice: Notice, limit_s: float) -> str | None:
    parts = address.parts
    options: dict[str, Any] = {"include_image": False, "redirect": False, "cto": limit_s + 1, "rto": limit_s + 1}
    if address.channel == Channel.SLACK:
        tokens = {f"token_{name}": parts[name] for name in "abc"}
        slack = NotifySlack(**tokens, use_blocks=True, include_footer=False, **options)
        slack.webhook_url = f"{parts['scheme']}://{address.host}/services"
        # As blocks of plain text. Apprise escapes the title, but not the body.
        taken = slack.send(html.escape(notice.text, quote=False), notice.title, body_format=NotifyFormat.TEXT)
    else:
        place = {"host": parts["name"], "port": parts.get("port"), "routing_id": parts.get("route")}
        options |= {"power_automate": "direct" in parts, "version": parts.get("version")}
        taken = _PlainTeams(parts["workflow"], parts["sig"], **place, **options).send(notice.text, notice.title)
    if taken:
        return None
    status = re.search(r"error=(\d{3})\.$", "\n".join(_sender.lines), re.MULTILINE)
    return f"answered {status[1]}" if status else "could not be reached"


class _PlainTeams(NotifyWorkflows):
    """Teams reads the TextBlocks of Apprise's card as Markdown, and its `<at>` as a mention. A TextRun is text."""

    def gen_payload(self, body: str, title: str = "", *_: Any, **__: Any) -> dict[str, Any]:
        payload: Any = super().gen_payload("")
        lines = [_text_run(title, weight="Bolder", size="Medium"), *map(_text_run, body.splitlines())]
        payload["attachments"][0]["content"]["body"] = [{"type": "RichTextBlock", "inlines": [run]} for run in lines]
        return payload


def _text_run(text: str, **style: str) -> dict[str, str]:
    """Even here a card fills in `{{DATE(...)}}`, and Teams looks for tags."""
    return {"type": "TextRun", "text": re.sub(r"[{<]", rf"\g<0>{_JOINER}", text), **style}

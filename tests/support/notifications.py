"""A mail server, and stand-ins for Slack and Teams, on loopback."""

import json
import ssl
import subprocess
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from swellcast.cli.stack.ports import free_port
from tests.support.scripted_server import Handler

SLACK_PATH = "/services/T0/B0/s3cret"
TEAMS_PATH = "/powerautomate/automations/direct/workflows/s3cret1/triggers/manual/paths/invoke"
TEAMS_QUERY = "?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=s3cret-2"


class Mailbox:
    """`on_step` is told of each `sender` and `stored`, before the server answers it."""

    def __init__(self):
        self.messages, self.recipients, self.on_step = [], [], lambda step: None

    async def handle_MAIL(self, server, session, envelope, address, options):
        self.on_step("sender")
        envelope.mail_from = address
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients.append(envelope.rcpt_tos)
        self.on_step("stored")
        return "250 OK"


class Chat(Handler):
    def do_POST(self):
        self.server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.do_GET()


@contextmanager
def chat_server(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Chat) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.answers = {SLACK_PATH: "ok", TEAMS_PATH: 202}
        server.asked, server.received, server.closing = [], [], threading.Event()
        server.host = f"127.0.0.1:{server.server_port}"
        server.url = f"https://{server.host}{TEAMS_PATH}{TEAMS_QUERY}" if tls else f"http://{server.host}{SLACK_PATH}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """A server's context, whose certificate this process and its children trust."""
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 1"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), *names, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(name, str(certificate))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context


@pytest.fixture
def mailbox(tls, monkeypatch):
    """Set as the mail server. It wants STARTTLS and a password."""

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"us@er", b"s3cret/%41"), handled=False)

    box, port = Mailbox(), free_port()
    options = {"tls_context": tls, "require_starttls": True, "authenticator": check, "auth_required": True}
    server = Controller(box, "127.0.0.1", port, server_hostname="localhost", ready_timeout=30, **options)
    server.start()
    box.url = f"smtp://us%40er:s3cret%2F%2541@127.0.0.1:{port}"
    monkeypatch.setenv("SWELLCAST_SMTP_URL", box.url)
    monkeypatch.setenv("SWELLCAST_SMTP_FROM", "swellcast@example.org")
    yield box
    server.stop()


@pytest.fixture
def slack():
    with chat_server() as server:
        yield server


@pytest.fixture
def teams(tls):
    with chat_server(tls) as server:
        yield server


def slack_texts(payload):
    return [block["text"]["text"] for block in payload["attachments"][0]["blocks"]]

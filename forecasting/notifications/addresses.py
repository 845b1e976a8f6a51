"""The addresses that users give, and the hosts that admins allow. No error quotes a webhook's path, a secret."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import ip_address

from forecasting.errors import SwellcastError


class Channel(StrEnum):
    EMAIL = "email"
    SLACK = "slack"
    TEAMS = "teams"


CHANNEL_NAMES = {Channel.EMAIL: "E-mail", Channel.SLACK: "Slack", Channel.TEAMS: "Teams"}

_MAX_LENGTH = 2000
_NAME = r"[a-z0-9-]{1,63}(?:\.[a-z0-9-]{1,63}){0,10}"
_HOST = rf"(?P<name>{_NAME})(?::(?P<port>[1-9]\d{{0,4}}))?"
_FLAGS = re.ASCII | re.IGNORECASE
# Whole forms, with no room for a login, a second recipient or a route through another mail server.
_FORMS = {
    Channel.EMAIL: rf"[\w+'-]{{1,64}}(?:\.[\w+'-]{{1,64}}){{0,10}}@(?P<name>{_NAME})",
    Channel.SLACK: rf"(?P<scheme>https?)://{_HOST}/services/(?P<a>[a-z0-9]+)/(?P<b>[a-z0-9]+)/(?P<c>[a-z0-9]+)/?",
    Channel.TEAMS: (
        rf"(?P<scheme>https)://{_HOST}(?P<direct>/powerautomate/automations/direct(?:/cu/(?P<route>\d+))?)?"
        r"/workflows/(?P<workflow>[\w-]+)/triggers/manual/paths/invoke/?\?"
        r"(?:(?:api-version=(?P<version>[\w-]+)|sp=[\w%/]+|sv=[\d.]+|sig=(?P<sig>[\w-]+))(?:&|$))+(?(sig)|(?!))"
    ),
}
_EXPECTED = {
    Channel.EMAIL: "one e-mail address, such as ann@example.org",
    Channel.SLACK: "the address of a Slack incoming webhook, https://hooks.slack.com/services/...",
    Channel.TEAMS: "the address of a Teams workflow, https://.../workflows/.../triggers/manual/paths/invoke?...sig=...",
}


@dataclass(frozen=True)
class Address:
    """`host` is a mail domain, or a webhook's host with its port unless that is the 443 of HTTPS."""

    channel: Channel
    host: str
    text: str = field(repr=False)
    parts: dict[str, str] = field(repr=False, compare=False)

    @property
    def shown(self) -> str:
        return self.text if self.channel == Channel.EMAIL else f"{CHANNEL_NAMES[self.channel]} at {self.host}"

    def allowed_by(self, entries: Collection[str]) -> bool:
        host = f"@{self.host}" if self.channel == Channel.EMAIL else self.host
        below = (entry[1:] for entry in entries if entry.startswith("*.") and self.channel != Channel.EMAIL)
        return host in entries or host.endswith(tuple(below))


def parse_address(channel: str, text: str) -> Address:
    if channel not in set(Channel):
        raise SwellcastError(f"a channel is one of {', '.join(Channel)}")
    channel, text = Channel(channel), text.strip()
    found = re.fullmatch(_FORMS[channel], text, _FLAGS) if len(text) <= _MAX_LENGTH else None
    if found is None or int(found.groupdict().get("port") or 0) > 65535:
        raise SwellcastError(f"give {_EXPECTED[channel]}")
    parts = {name: value for name, value in found.groupdict().items() if value}
    name, port = parts["name"].lower(), parts.get("port", "443")
    if parts.get("scheme", "").lower() == "http":
        if not is_loopback(name):
            raise SwellcastError("a webhook's address starts with https://")
        port = parts.get("port", "80")
    return Address(channel, name if port == "443" else f"{name}:{port}", text, parts)


def checked_entry(entry: str) -> str:
    """An entry of the admins' list: `@domain` for e-mail, and `host`, `host:port` or `*.domain` for webhooks."""
    entry = entry.strip().lower().removesuffix(":443")
    if not re.fullmatch(rf"@{_NAME}|(?:\*\.(?=.+\.[a-z]))?{_HOST}", entry, _FLAGS):
        raise SwellcastError(
            "give a mail domain such as @example.org, or a host such as hooks.slack.com, chat.example.org:8443 "
            "or *.api.powerplatform.com, without https:// or a path"
        )
    return entry


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"

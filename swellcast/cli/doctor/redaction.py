"""Taking secrets out of text. They are read from the environment, as a setting that is refused may hold one too."""

import os
import re
from base64 import b64encode
from collections.abc import Iterator
from urllib.parse import quote, quote_plus, unquote

from swellcast.cli.settings import Settings

HIDDEN = "***"
_READ = re.compile(r"SWELLCAST_.*|PREFECT_.*|PG.*|.*_PROXY", re.IGNORECASE)
_SECRET_NAME = re.compile(r"secret|token|password|auth|key", re.IGNORECASE)
_ADDRESS = re.compile(r"[a-z][a-z0-9+]*://(?:(?!,(?:[\w-]+=)?https?://)\S)+", re.IGNORECASE)
# A secret shorter than this is hidden only where it stands as a word.
_SHORT = 6


class Redactor:
    def __init__(self) -> None:
        values = {name: value for name, value in os.environ.items() if _READ.fullmatch(name)}
        secrets = {value.strip() for name, value in values.items() if _SECRET_NAME.search(name)}
        addresses = [address for value in values.values() for address in _ADDRESS.findall(value)]
        secrets.update(secret for address in addresses for secret in _secrets_in(address))
        forms = sorted({form for secret in secrets if secret for form in _forms(secret)}, key=len, reverse=True)
        words = [re.escape(form) if len(form) >= _SHORT else rf"(?<!\w){re.escape(form)}(?!\w)" for form in forms]
        self._secrets = re.compile("|".join(words) or "(?!)", re.IGNORECASE)
        # A private server's path may be its token. The providers' own paths are known to all.
        public = str([field.default for field in Settings.model_fields.values()])
        places = {_bare(address).partition("://")[2].rstrip("/,") for address in addresses}
        self._places = sorted((each for each in places if "/" in each and f"//{each}'" not in public), key=len)[::-1]

    def __call__(self, text: str) -> str:
        """Also makes it one printable line, as it may quote a server."""
        text = _ADDRESS.sub(lambda address: _bare(address[0]), text)
        for place in self._places:
            text = text.replace(place, f"{place.partition('/')[0]}/{HIDDEN}")
        return "".join(filter(str.isprintable, " ".join(self._secrets.sub(HIDDEN, text).split())))


def _bare(address: str) -> str:
    """Without login, query and fragment."""
    scheme, _, rest = address.partition("://")
    return f"{scheme}://{re.split('[?#]', rest.rpartition('@')[2])[0]}"


def _secrets_in(address: str) -> Iterator[str]:
    rest = address.partition("://")[2]
    login = rest.rpartition("@")[0]
    user, colon, password = login.partition(":")
    # A user without a password may be a token, except in a database's address.
    if colon or not address.startswith("postgres"):
        # A library splits a password that was not percent-encoded, and may quote a piece as the host or port.
        yield from (login, password or user, *re.split("[:@/?#]", password))
    for name, value in re.findall(r"[?&#]([^=&#]*)=([^&#]*)", rest):
        if _SECRET_NAME.search(name) or not address.startswith("postgres"):
            yield value


def _forms(secret: str) -> set[str]:
    plain = unquote(secret)
    encoded = os.fsencode(plain)
    return {secret, plain, quote(encoded, safe=""), quote_plus(encoded), b64encode(encoded).decode(), repr(plain)[1:-1]}

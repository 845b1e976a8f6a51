"""The mail server that e-mail goes through."""

from contextlib import suppress
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from forecasting.environment import EnvironmentSettings
from forecasting.errors import SwellcastError
from forecasting.notifications.addresses import Channel, is_loopback, parse_address

# By scheme: Apprise's name for the encryption, and the usual port.
SMTP_MODES = {"smtp": ("starttls", 587), "smtps": ("ssl", 465), "smtp+plain": ("insecure", 25)}


class MailSettings(EnvironmentSettings):
    smtp_url: SecretStr | None = Field(None, description="The mail server, as `smtp://USER:PASSWORD@HOST:PORT`.")
    smtp_from: str | None = Field(None, validate_default=True, description="The address that e-mail comes from.")

    @field_validator("smtp_url")
    @classmethod
    def _server(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        sound = False
        with suppress(ValueError):
            parts = urlsplit(url.get_secret_value())
            bare = parts.path in ("", "/") and not (parts.query or parts.fragment)
            sound = parts.scheme in SMTP_MODES and bool(parts.hostname) and parts.port != 0 and bare
        if not sound:
            raise ValueError("must look like smtp://USER:PASSWORD@HOST:PORT, or start with smtps:// or smtp+plain://")
        if parts.scheme == "smtp+plain" and parts.password and not is_loopback(parts.hostname or ""):
            raise ValueError("would send its password unencrypted; use smtp:// or smtps://")
        return url

    @field_validator("smtp_from")
    @classmethod
    def _sender(cls, sender: str | None, info: ValidationInfo) -> str | None:
        if sender is None and info.data.get("smtp_url") is None:
            return None
        try:
            return parse_address(Channel.EMAIL, sender or "").text
        except SwellcastError:
            raise ValueError("must be the address that e-mail comes from, such as swellcast@example.org") from None

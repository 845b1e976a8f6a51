"""The settings of sign-in through an OpenID Connect provider, which is off without an issuer."""

import ipaddress
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from db.access.users import Role
from forecasting.environment import EnvironmentSettings

CALLBACK_PATH = "/login/oidc/callback"


class SignInSettings(EnvironmentSettings):
    oidc_issuer: str = Field(
        "", description="Your OpenID Connect provider's issuer. It switches sign-in on, and needs the next three."
    )
    oidc_client_id: str = Field("", description="Swellcast's id at the provider.")
    oidc_client_secret: SecretStr = Field(SecretStr(""), description="The client's password there.")
    oidc_redirect_url: str = Field("", description="The dashboard's public address, then `/login/oidc/callback`.")
    oidc_label: str = Field("your company account", description='What follows "Sign in with" on the login page.')
    oidc_scopes: str = Field(
        "openid profile email offline_access",
        description="The scopes to ask for, separated by spaces. A lasting refresh token usually needs "
        "`offline_access`.",
    )
    oidc_name_claim: str = Field(
        "preferred_username",
        description="The claim that names a new account. Without it, the e-mail address or the subject does.",
    )
    oidc_role_claim: str = Field("roles", description="The claim that gives the role.")
    oidc_role_map: str = Field("", description="`GROUP=ROLE` pairs, separated by commas only.")
    oidc_sites_claim: str = Field("sites", description="The claim that gives the sites.")
    oidc_sites_map: str = Field("", description="`GROUP=SITE` pairs, separated by commas only.")
    oidc_recheck_s: float = Field(
        300, ge=1, le=86_400, description="Seconds between checks of each account with the provider."
    )
    oidc_trust_s: float = Field(
        3600,
        ge=2,
        le=7 * 86_400,
        description="Seconds for which the provider's answer holds; no less than twice the time between checks.",
    )

    @field_validator("oidc_client_id", "oidc_client_secret", "oidc_redirect_url")
    @classmethod
    def _given(cls, value: str | SecretStr, info: ValidationInfo) -> str | SecretStr:
        if info.data.get("oidc_issuer") and not value:
            raise ValueError("is needed with SWELLCAST_OIDC_ISSUER")
        return value

    @field_validator("oidc_issuer", "oidc_redirect_url")
    @classmethod
    def _address(cls, url: str, info: ValidationInfo) -> str:
        if url and not is_protected(url):
            raise ValueError("must be an https:// address without a login; http:// will do on loopback only")
        if url and info.field_name == "oidc_redirect_url" and urlsplit(url).path != CALLBACK_PATH:
            raise ValueError(f"must be the dashboard's address followed by {CALLBACK_PATH}")
        return url

    @field_validator("oidc_role_map", "oidc_sites_map")
    @classmethod
    def _pairs(cls, text: str, info: ValidationInfo) -> str:
        meanings = {meaning for _, meaning in pairs(text)}
        if info.field_name == "oidc_role_map" and not meanings <= set(Role):
            raise ValueError(f"after each = comes a role: {', '.join(Role)}")
        return text

    @field_validator("oidc_trust_s")
    @classmethod
    def _outlasts_a_recheck(cls, seconds: float, info: ValidationInfo) -> float:
        if seconds < 2 * info.data.get("oidc_recheck_s", 0):
            raise ValueError("must be at least twice SWELLCAST_OIDC_RECHECK_S")
        return seconds


def pairs(text: str) -> list[tuple[str, str]]:
    """Only commas separate them, as the name of a group may hold spaces."""
    parts = [each.rpartition("=") for each in text.split(",") if each.strip()]
    found = [(value.strip(), meaning.strip()) for value, _, meaning in parts]
    if not all(map(all, found)) or (text and not found):
        raise ValueError("must look like GROUP=MEANING,GROUP=MEANING")
    return found


def is_protected(url: str) -> bool:
    """Whether what is sent there stays off the network or is encrypted."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    safe = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname))
    return safe and bool(parts.hostname) and "@" not in parts.netloc


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False

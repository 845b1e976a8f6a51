"""Every request to the provider: discovery, keys, tokens and user info."""

import threading
import time
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.auth import ClientAuth
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet

from dashboard.access.oidc.errors import NoAccessError, ProviderError, SignInError
from dashboard.access.oidc.rights import claim_values
from dashboard.access.oidc.tokens import Claims, identity_claims, logout_claims, signed_token
from dashboard.sign_in_settings import SignInSettings, is_protected

_TIMEOUT_S = 5
_CACHED_S = 300
# Anyone may post a logout token, so those cannot make us ask for keys more often than this.
_LOGOUT_KEYS_S = 10
# A provider that hangs must leave threads for everything else.
_REQUESTS = threading.BoundedSemaphore(10)
_ENDPOINTS = "authorization_endpoint", "token_endpoint", "jwks_uri"
_OF_THE_USER = "invalid_grant", "access_denied", "interaction_required", "login_required"
_OF_THE_CLIENT = "invalid_client", "unauthorized_client", "invalid_request", "invalid_scope", "unsupported_grant_type"


@dataclass(frozen=True)
class Grant:
    """A token that the provider left out is empty."""

    access_token: str = field(repr=False)
    id_token: str = field(repr=False)
    refresh_token: str = field(repr=False)


class Provider:
    def __init__(self, settings: SignInSettings) -> None:
        self._settings = settings
        self._documents: dict[str, tuple[float, Any]] = {}

    def authorization_url(self, state: str, nonce: str, verifier: str) -> str:
        settings = self._settings
        scopes = " ".join(dict.fromkeys(["openid", *settings.oidc_scopes.replace(",", " ").split()]))
        proof = {"code_challenge": create_s256_code_challenge(verifier), "code_challenge_method": "S256"}
        client = settings.oidc_client_id, "code", settings.oidc_redirect_url, scopes, state
        return prepare_grant_uri(self._metadata()["authorization_endpoint"], *client, nonce=nonce, **proof)

    def redeem(self, code: str, verifier: str) -> Grant:
        redirect = self._settings.oidc_redirect_url
        return self._grant("authorization_code", code=code, code_verifier=verifier, redirect_uri=redirect)

    def refresh(self, refresh_token: str) -> Grant:
        return self._grant("refresh_token", refresh_token=refresh_token)

    def claims(self, grant: Grant, nonce: str | None) -> Claims:
        """Those of the ID token. Some providers give groups only as user info, which then fills the gaps."""
        settings = self._settings
        claims = identity_claims(self._signed(grant.id_token, 0), settings, nonce, grant.access_token)
        url = self._metadata().get("userinfo_endpoint")
        if not url or all(claim_values(claims, name) for name in (settings.oidc_role_claim, settings.oidc_sites_claim)):
            return claims
        status, more = _ask("GET", url, headers={"Authorization": f"Bearer {grant.access_token}"})
        return more | claims if status == 200 and more.get("sub") == claims["sub"] else claims

    def logged_out_subject(self, logout_token: str) -> str:
        return logout_claims(self._signed(logout_token, _LOGOUT_KEYS_S), self._settings)["sub"]

    def keys(self, age_s: float = 0) -> KeySet:
        """Those that it signs with, fetched at most `age_s` ago."""
        try:
            return KeySet.import_key_set(self._document(self._metadata()["jwks_uri"], age_s))
        except (JoseError, KeyError, TypeError, ValueError):
            raise ProviderError("the provider's keys cannot be read") from None

    def _signed(self, text: str, fresh_s: float) -> jwt.Token:
        """A second try has keys at most `fresh_s` old, as the provider may have changed them."""
        for age_s in (_CACHED_S, fresh_s):
            if token := signed_token(text, self.keys(age_s)):
                return token
        raise SignInError("the token does not bear the provider's signature")

    def _grant(self, kind: str, **values: str) -> Grant:
        metadata, settings = self._metadata(), self._settings
        methods = metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        login = settings.oidc_client_id, settings.oidc_client_secret.get_secret_value()
        if "client_secret_basic" in methods:
            # RFC 6749, 2.3.1 wants them encoded, which Authlib leaves out.
            client = ClientAuth(*(quote(each, safe="") for each in login), "client_secret_basic")
        else:
            client = ClientAuth(*login, "client_secret_post")
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        url, headers, body = client.prepare(
            "POST", metadata["token_endpoint"], form, prepare_token_request(kind, **values)
        )
        status, answer = _ask("POST", url, headers=headers, content=body)
        if status != 200 or "error" in answer or not answer.get("access_token"):
            raise refusal(answer.get("error"))
        return Grant(*(str(answer.get(name) or "") for name in ("access_token", "id_token", "refresh_token")))

    def _metadata(self) -> dict[str, Any]:
        issuer = self._settings.oidc_issuer
        metadata = self._document(f"{issuer.rstrip('/')}/.well-known/openid-configuration", _CACHED_S)
        if metadata.get("issuer") != issuer:
            raise ProviderError("the provider names another issuer than SWELLCAST_OIDC_ISSUER does")
        for name in (*_ENDPOINTS, *(["userinfo_endpoint"] if metadata.get("userinfo_endpoint") else [])):
            if not is_protected(str(metadata.get(name))):
                raise ProviderError(f"the provider's {name} is no https:// address")
        return metadata

    def _document(self, url: str, age_s: float) -> Any:
        if url not in self._documents or time.monotonic() - self._documents[url][0] >= age_s:
            status, document = _ask("GET", url)
            if status != 200 or not document:
                raise ProviderError(f"the provider's description or keys are not to be had (status {status})")
            self._documents[url] = time.monotonic(), document
        return self._documents[url][1]


@cache
def provider_of(settings: SignInSettings) -> Provider:
    return Provider(settings)


def refusal(code: object) -> SignInError:
    """From an OAuth error code, which is repeated only if it is a standard one."""
    if code in _OF_THE_USER:
        return NoAccessError(f"the provider refused the sign-in ({code})")
    return ProviderError(
        f"the provider refused Swellcast's request ({code if code in _OF_THE_CLIENT else 'no known cause'})"
    )


@cache
def _client() -> httpx.Client:
    """It keeps no connection, which the provider might close just as a one-time code is sent."""
    limits = httpx.Limits(max_keepalive_connections=0)
    return httpx.Client(timeout=_TIMEOUT_S, limits=limits, headers={"Accept": "application/json"})


def _ask(method: str, url: str, **request: Any) -> tuple[int, dict[str, Any]]:
    down = ProviderError("the provider does not answer; try again shortly, or log in with a password")
    if not _REQUESTS.acquire(timeout=0.5):
        raise down
    try:
        response = _client().request(method, url, **request)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError):
        raise down from None
    finally:
        _REQUESTS.release()
    if response.status_code >= 500 or response.status_code == 429:
        raise down
    try:
        answer = response.json()
    except ValueError:
        answer = None
    return response.status_code, answer if isinstance(answer, dict) else {}

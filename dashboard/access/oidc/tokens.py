"""The checks of a provider's signed tokens: OpenID Connect Core 1.0, 3.1.3.7, and Back-Channel Logout 1.0, 2.6."""

import time
from typing import Any

from authlib.oauth2.claims import ClaimsOption, JWTClaims
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import ClaimError, ExpiredTokenError, JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from dashboard.access.oidc.errors import SignInError
from dashboard.sign_in_settings import SignInSettings

Claims = dict[str, Any]
# Authlib would take the provider's own list, which may hold `none` or a shared secret.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_LEEWAY_S = 30
_LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout"
_LOGOUT_LIFE_S = 120


def signed_token(text: str, keys: KeySet) -> jwt.Token | None:
    """None unless one of the keys signed it."""
    try:
        return jwt.decode(text, keys, registry=JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False))
    except (JoseError, ValueError, TypeError, RecursionError):
        return None


def identity_claims(token: jwt.Token, settings: SignInSettings, nonce: str | None, access_token: str) -> Claims:
    """Only a refresh has no `nonce` to expect."""
    params = {"nonce": nonce, "client_id": settings.oidc_client_id, "access_token": access_token}
    return _valid(CodeIDToken(token.claims, token.header, _expected(settings), params))


def logout_claims(token: jwt.Token, settings: SignInSettings) -> Claims:
    claims = _valid(JWTClaims(token.claims, token.header, _expected(settings)))
    events = claims.get("events")
    if not isinstance(events, dict) or _LOGOUT_EVENT not in events or "nonce" in claims:
        raise SignInError("the token is no logout token")
    if claims["iat"] < time.time() - _LOGOUT_LIFE_S:
        raise SignInError("the provider's token has expired")
    return claims


def _expected(settings: SignInSettings) -> dict[str, ClaimsOption]:
    """Unless it is told the audience, Authlib takes a token for anyone, so long as `azp` names this client."""
    return {
        "iss": {"essential": True, "value": settings.oidc_issuer},
        "aud": {"essential": True, "value": settings.oidc_client_id},
        "sub": {"essential": True, "validate": lambda _, subject: subject.isprintable() and len(subject) <= 255},
        "iat": {"essential": True},
    }


def _valid(claims: JWTClaims) -> Claims:
    try:
        claims.validate(leeway=_LEEWAY_S)
    except ExpiredTokenError:
        raise SignInError("the provider's token has expired") from None
    except ClaimError as error:
        raise SignInError(f"the claim “{error.claim}” of the provider's token is wrong or missing") from None
    except (JoseError, ValueError, TypeError):
        raise SignInError("the provider's token is malformed") from None
    return dict(claims)

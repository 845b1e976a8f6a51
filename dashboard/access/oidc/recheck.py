"""Asks the provider, by each user's refresh token, whether it still vouches for them."""

import base64
import hmac
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from cryptography.fernet import Fernet, InvalidToken
from sqlalchemy import Engine

from dashboard.access.oidc.errors import NoAccessError, SignInError
from dashboard.access.oidc.provider import provider_of
from dashboard.access.oidc.rights import rights_of
from dashboard.settings import DashboardSettings
from db.access import provider_accounts as accounts
from db.connect import connect
from db.lost_connection import DATABASE_DOWN

_log = logging.getLogger(__name__)
_LOOK_EVERY_S = 10


@contextmanager
def rechecking(settings: DashboardSettings) -> Iterator[None]:
    stop = threading.Event()

    def keep_checking() -> None:
        while not stop.wait(min(_LOOK_EVERY_S, settings.oidc_recheck_s / 2)):
            try:
                recheck_due(connect(settings), settings)
            except DATABASE_DOWN:
                _log.warning("Sign-ins were not checked, as the database does not answer")
            except Exception as error:
                # Its text might quote a token.
                _log.error("The check of sign-ins failed with %s", type(error).__name__)

    if settings.oidc_issuer:
        threading.Thread(target=keep_checking, name="sign-in checks", daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def recheck_due(engine: Engine, settings: DashboardSettings) -> None:
    while True:
        with engine.begin() as connection:
            due = accounts.take_due_account(
                connection, settings.oidc_issuer, timedelta(seconds=settings.oidc_recheck_s)
            )
        if due is None:
            return
        _recheck(engine, settings, *due)


def encrypt(refresh_token: str, settings: DashboardSettings) -> str | None:
    return _cipher(settings).encrypt(refresh_token.encode()).decode() if refresh_token else None


def _recheck(engine: Engine, settings: DashboardSettings, identity: accounts.Identity, stored: str) -> None:
    provider = provider_of(settings)
    kept: str | None = stored
    rights, failure = None, None
    try:
        grant = provider.refresh(_cipher(settings).decrypt(stored).decode())
        # The old one may be spent now, whatever fails below.
        kept = encrypt(grant.refresh_token, settings) or stored
        if grant.id_token:
            claims = provider.claims(grant, None)
            if claims["sub"] != identity.subject:
                raise SignInError("the provider's token is for another user")
            rights = rights_of(claims, settings)
    except InvalidToken:
        failure = SignInError("the client secret has changed since the last sign-in")
    except SignInError as error:
        failure = error
    with engine.begin() as connection:
        user = accounts.hold_account(connection, identity)
        # A sign-in meanwhile is the newer word.
        if user is None or accounts.refresh_token_of(connection, user) != stored:
            return
        accounts.keep_refresh_token(connection, user, kept)
        if failure is None:
            accounts.confirm(connection, user, rights, timedelta(seconds=settings.oidc_trust_s))
        elif isinstance(failure, NoAccessError):
            accounts.withdraw(connection, user, str(failure))
        else:
            _log.warning("%s was not confirmed: %s", user.name, failure)


def _cipher(settings: DashboardSettings) -> Fernet:
    """Its key comes from the client secret, so the database and its backups hold no token that can be used."""
    key = hmac.digest(settings.oidc_client_secret.get_secret_value().encode(), b"refresh tokens", "sha256")
    return Fernet(base64.urlsafe_b64encode(key))

"""The way to the provider and back, by the code flow with PKCE, and the provider's word of a logout."""

import hmac
from datetime import timedelta

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from dashboard.access.gate import failure_page
from dashboard.access.login import Fields, Handler, client_address, entered, local_path, login_page
from dashboard.access.oidc.errors import NoAccessError, SignInError
from dashboard.access.oidc.provider import Provider, provider_of, refusal
from dashboard.access.oidc.recheck import encrypt
from dashboard.access.oidc.rights import name_of, rights_of
from dashboard.access.oidc.tokens import Claims
from dashboard.api.caller import database
from dashboard.sign_in_settings import CALLBACK_PATH
from dashboard.web.pages import sentence, set_cookie
from db.access import audit, logins
from db.access import provider_accounts as accounts
from db.access.passwords import new_secret
from db.access.sign_in_attempts import ATTEMPT_LIFE, open_attempt, use_attempt

_COOKIE = "swellcast_sign_in"


def sign_in_routes() -> list[Route]:
    return [
        _route("/login/oidc", _leave),
        _route(CALLBACK_PATH, _come_back),
        Route("/login/oidc/logout", _back_channel_logout, methods=["POST"]),
    ]


def _route(path: str, handler: Handler) -> Route:
    def answer(request: Request) -> Response:
        try:
            return handler(request, request.query_params)
        except SignInError as error:
            return login_page(request, {"next": request.query_params.get("next", "")}, error.status, sentence(error))
        except Exception as error:
            return failure_page(request, error)

    return Route(path, answer)


def _leave(request: Request, fields: Fields) -> Response:
    """Reached by a link: the login page's policy lets no form lead to another site, not even by a redirect."""
    browser, state = request.cookies.get(_COOKIE) or new_secret(), new_secret()
    attempt, nonce, verifier = _secrets(browser, state)
    response = RedirectResponse(_provider(request).authorization_url(state, nonce, verifier), 303)
    with database(request).begin() as connection:
        open_attempt(connection, attempt, local_path(fields.get("next", "")))
    set_cookie(response, request, _COOKIE, browser, ATTEMPT_LIFE.seconds)
    return response


def _come_back(request: Request, fields: Fields) -> Response:
    provider, issuer = _provider(request), request.scope["settings"].oidc_issuer
    attempt, nonce, verifier = _secrets(request.cookies.get(_COOKIE, ""), fields.get("state", ""))
    # Committed at once, so that a failure uses the attempt up too.
    with database(request).begin() as connection:
        next_path = use_attempt(connection, attempt)
    if next_path is None:
        raise SignInError("this sign-in has been used, has expired, or began in another browser or at another address")
    subject = None
    try:
        if fields.get("iss", issuer) != issuer:
            raise SignInError("the answer is from another provider")
        if "error" in fields or not fields.get("code"):
            raise refusal(fields.get("error"))
        grant = provider.redeem(fields["code"], verifier)
        claims = provider.claims(grant, nonce)
        subject = claims["sub"]
        return entered(request, {"next": next_path}, _admit(request, claims, grant.refresh_token))
    except SignInError as error:
        detail = {"by": "oidc", "address": client_address(request), "cause": str(error), "subject": subject}
        with database(request).begin() as connection:
            audit.record(connection, "anonymous", "login.failed", "", detail)
        return login_page(request, {"next": next_path}, error.status, sentence(error))


def _admit(request: Request, claims: Claims, refresh_token: str) -> str:
    settings, identity = request.scope["settings"], accounts.Identity(claims["iss"], claims["sub"])
    try:
        rights = rights_of(claims, settings)
    except NoAccessError as error:
        with database(request).begin() as connection:
            if known := accounts.hold_account(connection, identity):
                accounts.withdraw(connection, known, str(error))
        raise
    with database(request).begin() as connection:
        user = accounts.hold_account(connection, identity)
        user = user or accounts.add_account(connection, identity, name_of(claims, settings))
        if user.disabled:
            raise NoAccessError(f"an admin of Swellcast has disabled {user.name}")
        user = accounts.confirm(connection, user, rights, timedelta(seconds=settings.oidc_trust_s))
        accounts.keep_refresh_token(connection, user, encrypt(refresh_token, settings))
        return logins.admit(connection, user, "oidc", client_address(request))


async def _back_channel_logout(request: Request) -> Response:
    def log_out(token: str) -> None:
        subject = _provider(request).logged_out_subject(token)
        identity = accounts.Identity(request.scope["settings"].oidc_issuer, subject)
        with database(request).begin() as connection:
            if user := accounts.hold_account(connection, identity):
                accounts.log_out(connection, user)

    try:
        async with request.form(max_files=0) as form:
            await run_in_threadpool(log_out, str(form.get("logout_token", "")))
    except SignInError as error:
        return JSONResponse({"error": "invalid_request", "error_description": str(error)}, 400)
    except Exception as error:
        return failure_page(request, error)
    return Response()


def _provider(request: Request) -> Provider:
    if not request.scope["settings"].oidc_issuer:
        raise HTTPException(404, "sign-in through a provider is not set up here")
    return provider_of(request.scope["settings"])


def _secrets(browser: str, state: str) -> list[str]:
    """The attempt's key, the nonce and the PKCE verifier. Each takes the browser's cookie, so none is stored."""
    key = browser.encode(errors="replace")
    uses = "attempt", "nonce", "verifier"
    return [hmac.digest(key, f"{use} {state}".encode(errors="replace"), "sha256").hex() for use in uses]

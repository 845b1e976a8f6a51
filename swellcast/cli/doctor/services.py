"""The mail server and the sign-in provider, where they are set. Nothing is sent to anyone."""

import smtplib

from pydantic import SecretStr

from forecasting.errors import SwellcastError
from swellcast.cli.doctor.findings import Check, Finding, Verdict
from swellcast.cli.settings import Settings

_TIMEOUT_S = 15


def checks(settings: Settings) -> list[Check]:
    found = []
    if url := settings.smtp_url:
        advice = "Check the scheme, host, port and login in SWELLCAST_SMTP_URL, and the server's certificate."
        found.append(Check("mail", lambda: [_mail(url)], advice))
    if settings.oidc_issuer:
        advice = (
            "Check that SWELLCAST_OIDC_ISSUER is the provider's issuer to the letter, and can be reached from here."
        )
        found.append(Check("sign-in", lambda: [_sign_in(settings)], advice))
    return found


def _mail(url: SecretStr) -> Finding:
    """In our own words, as the server's may quote the login."""
    from forecasting.notifications.channels import mail_session

    try:
        with mail_session(url, _TIMEOUT_S):
            return Finding("mail", Verdict.OK, "the server took the connection and any login; nothing was sent")
    except smtplib.SMTPAuthenticationError:
        raise SwellcastError("the server refused the login") from None
    except OSError as error:
        raise SwellcastError(f"the server could not be reached ({type(error).__name__})") from None


def _sign_in(settings: Settings) -> Finding:
    from dashboard.access.oidc.provider import Provider

    count = len(Provider(settings).keys().keys)
    detail = f"the provider's description is sound, with keys: {count}; only a sign-in tests the client secret"
    return Finding("sign-in", Verdict.OK, detail)

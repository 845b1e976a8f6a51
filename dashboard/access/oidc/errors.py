"""Why a sign-in fails. The messages are ours alone, as a provider's or a library's may quote a token."""

from forecasting.errors import SwellcastError


class SignInError(SwellcastError):
    status = 401


class NoAccessError(SignInError):
    """The provider, its claims or an admin here keep this user out."""

    status = 403


class ProviderError(SignInError):
    """The provider is down or set up wrongly, which says nothing about the user."""

    status = 502

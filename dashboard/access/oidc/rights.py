"""A user's role and sites, from the provider's claims. What is missing or malformed gives nothing."""

from dashboard.access.oidc.errors import NoAccessError
from dashboard.access.oidc.tokens import Claims
from dashboard.sign_in_settings import SignInSettings, pairs
from db.access.provider_accounts import Rights
from db.access.users import Role

_PRECEDENCE = Role.ADMIN, Role.TRADER, Role.OPERATOR
_ALL_SITES = "*"


def rights_of(claims: Claims, settings: SignInSettings) -> Rights:
    roles = _meanings(claim_values(claims, settings.oidc_role_claim), settings.oidc_role_map)
    role = next((role for role in _PRECEDENCE if role in roles), None)
    if role is None:
        raise NoAccessError("your account has no role in Swellcast; ask whoever manages your company's accounts")
    sites = _meanings(claim_values(claims, settings.oidc_sites_claim), settings.oidc_sites_map)
    return Rights(role, None if role == Role.ADMIN or _ALL_SITES in sites else sites)


def name_of(claims: Claims, settings: SignInSettings) -> str:
    return next(name for claim in (settings.oidc_name_claim, "email", "sub") for name in claim_values(claims, claim))


def claim_values(claims: object, path: str) -> list[str]:
    """Dots lead into nested claims, though a name may hold dots itself, as a URL or a client's id does."""
    if not isinstance(claims, dict):
        return []
    if path in claims:
        values = claims[path] if isinstance(claims[path], list) else [claims[path]]
        return [value for value in values if isinstance(value, str) and value]
    outer = (name for name in claims if path.startswith(f"{name}."))
    return [value for name in outer for value in claim_values(claims[name], path.removeprefix(f"{name}."))]


def _meanings(values: list[str], mapping: str) -> frozenset[str]:
    """With a map, only what it names counts: a company's group “admin” is then nothing here."""
    return frozenset((meaning for value, meaning in pairs(mapping) if value in values) if mapping else values)

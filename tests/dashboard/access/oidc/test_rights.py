import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboard.access.oidc.errors import NoAccessError
from dashboard.access.oidc.rights import rights_of
from dashboard.sign_in_settings import SignInSettings
from db.access.provider_accounts import Rights
from forecasting.errors import SwellcastError

GROUPS = {
    "oidc_role_claim": "groups",
    "oidc_role_map": "Control Room=operator, Desk=trader",
    "oidc_sites_claim": "groups",
    "oidc_sites_map": "Desk=a,Desk=b,Control Room=*",
}
PROVIDER = {
    "oidc_issuer": "https://id.example.org",
    "oidc_client_id": "swellcast",
    "oidc_client_secret": "hidden",
    "oidc_redirect_url": "https://waves.example.org/login/oidc/callback",
}


@pytest.mark.parametrize(
    ("settings", "claims", "role", "sites"),
    [
        ({}, {"roles": ["operator", "trader"]}, "trader", set()),
        ({}, {"roles": ["operator", "admin"], "sites": ["a"]}, "admin", None),
        ({}, {"roles": "operator", "sites": "*"}, "operator", None),
        ({"oidc_role_claim": "access.a.b.roles"}, {"access": {"a.b": {"roles": ["trader"]}}}, "trader", set()),
        ({"oidc_sites_claim": "https://a.org/s"}, {"roles": "trader", "https://a.org/s": ["a"]}, "trader", {"a"}),
        (GROUPS, {"groups": ["Desk", "admin", "*", "c"]}, "trader", {"a", "b"}),
        (GROUPS, {"groups": ["Control Room"]}, "operator", None),
    ],
)
def test_claims_give_rights(settings, claims, role, sites):
    assert rights_of(claims, SignInSettings(**settings)) == Rights(role, sites)


_LEAVES = st.none() | st.booleans() | st.integers() | st.sampled_from(["", "not admin", "all", "**"])


@given(st.recursive(_LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["admin", "*"]), inner)))
def test_a_malformed_claim_gives_no_role_and_never_all_sites(value):
    settings = SignInSettings()
    with pytest.raises(NoAccessError):
        rights_of({"roles": value}, settings)
    assert rights_of({"roles": "trader", "sites": value}, settings).sites is not None


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("oidc_issuer", "http://id.example.org"),
        ("oidc_issuer", "https://me:hidden@id.example.org"),
        ("oidc_client_id", ""),
        ("oidc_client_secret", ""),
        ("oidc_redirect_url", "https://waves.example.org"),
        ("oidc_role_map", "Desk=boss"),
        ("oidc_sites_map", "Desk"),
        ("oidc_trust_s", 400),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(SwellcastError, match=f"^SWELLCAST_{name.upper()}: ") as error:
        SignInSettings.load(**PROVIDER | {name: value})
    assert "hidden" not in str(error.value)

"""What becomes of a session and a token when the provider changes its mind."""

import time

import pytest

from dashboard.access.oidc.recheck import recheck_due
from db.access.tokens import create_token
from db.access.users import visible_sites
from tests.support.identity_provider import LOGOUT_EVENTS


@pytest.fixture
def after(company):
    """Signs in. Gives the statuses that the session and a token get, some seconds on."""
    client, _ = company.sign_in()
    bearer = {"Authorization": f"Bearer {company.read(create_token, company.users[0], 'test')}"}

    def statuses(seconds):
        company.let_pass(seconds)
        recheck_due(company.engine, company.settings)
        return [client.get("/api/v1/sites", headers=headers).status_code for headers in ({}, bearer)]

    return statuses


def test_checks_keep_a_user_in_and_bring_new_rights(company, after):
    assert (after(200), len(company.provider.issued)) == ([200, 200], 1)
    company.provider.person["roles"] = ["operator"]
    assert [after(3000), after(3000)] == [[200, 200]] * 2
    assert company.users[0].role == "operator"


@pytest.mark.parametrize("change", [{"disabled": True}, {"changes": {"roles": []}}])
def test_a_user_whom_the_provider_drops_is_out_at_the_next_check(company, after, change):
    vars(company.provider).update(change)
    assert after(301) == [401, 401]
    assert company.read(visible_sites, company.users[0]) == []
    vars(company.provider).update(disabled=False, changes={})
    assert after(301) == [401, 401]
    company.sign_in()
    assert after(0) == [401, 200]


@pytest.mark.parametrize("change", [{"down": True}, {"changes": {"sub": "s-2"}}, {"changes": {"aud": "other"}}])
def test_without_a_sound_answer_access_pauses_after_an_hour(company, after, change):
    vars(company.provider).update(change)
    assert [after(3500), after(101)] == [[200, 200], [401, 401]]
    vars(company.provider).update(down=False, changes={})
    assert after(301) == [200, 200]


def test_without_a_usable_refresh_token_a_sign_in_lasts_an_hour(company, after):
    company.configure(oidc_client_secret="another")
    assert [after(3500), after(101)] == [[200, 200], [401, 401]]
    company.configure()
    company.provider.gives_refresh_tokens = False
    company.sign_in()
    assert [after(3500), after(101)] == [[200, 200], [401, 401]]


def test_a_back_channel_logout_ends_sessions_at_once(company, after):
    def post(token):
        return company.browser().post("/login/oidc/logout", data={"logout_token": token}).status_code

    sign, claims = company.provider.sign, {"sub": "s-1", "events": LOGOUT_EVENTS, "jti": "1"}
    changes = [{"aud": "other"}, {"iss": "other"}, {"events": None}, {"nonce": "n"}, {"iat": time.time() - 200}]
    bad = ["", "a.b.c", "W10.W10.W10", company.provider.issued[0]["id_token"], sign(claims, "none")]
    bad += [sign(claims, key="second"), *(sign(claims | change) for change in changes)]
    assert ({post(token) for token in bad}, post(sign(claims | {"sub": "s-2"})), after(0)) == ({400}, 200, [200, 200])
    assert (post(sign(claims)), after(0)) == (200, [401, 200])
    company.provider.disabled = True
    assert (post(sign(claims)), after(0)) == (200, [401, 401])

import time
from urllib.parse import parse_qs, urlsplit

import pytest

from db.access import audit, logins
from db.access.users import add_user, set_password, update_user
from forecasting.errors import SwellcastError

PASSWORD = "a long password"


def site_keys(client):
    answer = client.get("/api/v1/sites")
    return [site["key"] for site in answer.json()] if answer.status_code == 200 else answer.status_code


@pytest.mark.parametrize("method", ["client_secret_basic", "client_secret_post"])
def test_each_sign_in_gives_the_role_and_sites_of_its_claims(company, method):
    company.provider.auth_method = method
    client, answer = company.sign_in()
    assert (answer.headers["location"], site_keys(client)) == ("/site", ["ours"])
    assert [(user.name, user.role) for user in company.users] == [("ann@example.org", "trader")]
    company.provider.person |= {"preferred_username": "renamed", "roles": "operator", "sites": ["theirs", "nosuch"]}
    company.sign_in()
    assert [(user.name, user.role) for user in company.users] == [("ann@example.org", "operator")]
    assert site_keys(client) == ["theirs"]
    del company.provider.person["sites"]
    company.sign_in()
    assert site_keys(client) == []


def test_bad_tokens_are_refused(company):
    now = int(time.time())
    cases = [
        ({"exp": now - 31}, {}, "expired"),
        ({"exp": None}, {}, "“exp”"),
        ({"nbf": now + 600}, {}, "“nbf”"),
        ({"aud": "other"}, {}, "“aud”"),
        ({"aud": "other", "azp": "swellcast"}, {}, "“aud”"),
        ({"aud": ["swellcast", "other"]}, {}, "“azp”"),
        ({"azp": "other"}, {}, "“azp”"),
        ({"iss": f"{company.provider.issuer}/other"}, {}, "“iss”"),
        ({"nonce": None}, {}, "“nonce”"),
        ({"sub": ""}, {}, "“sub”"),
        ({"sub": "a\0"}, {}, "“sub”"),
        ({"at_hash": "other"}, {}, "“at_hash”"),
        ({}, {"alg": "none"}, "signature"),
        ({}, {"alg": "HS256"}, "signature"),
        ({}, {"key": "second"}, "signature"),
    ]
    for company.provider.changes, company.provider.signing, cause in cases:
        client, answer = company.sign_in()
        assert (answer.status_code, cause in answer.text, site_keys(client)) == (401, True, 401), cause
    assert company.users == []
    assert [entry.action for entry in company.read(audit.list_entries)] == ["login.failed"] * len(cases)


def test_a_state_a_code_and_an_id_token_work_once(company):
    client = company.browser()
    callback = company.approved(client)
    assert client.get(callback).status_code == 303
    client.submit("/logout")
    assert "has been used" in client.get(callback).text
    [old_code], fresh = parse_qs(urlsplit(callback).query)["code"], company.approved(client)
    assert "invalid_grant" in client.get(fresh.replace(parse_qs(urlsplit(fresh).query)["code"][0], old_code)).text
    company.provider.replayed = company.provider.issued[0]["id_token"]
    assert "“nonce”" in client.get(company.approved(client)).text
    assert site_keys(client) == 401


def test_an_attempt_holds_only_in_its_browser_for_ten_minutes(company):
    ours, other = company.browser(), company.browser()
    first_tab, second_tab, others = company.approved(ours), company.approved(ours), company.approved(other)
    assert [client.get(first_tab).status_code for client in (company.browser(), other)] == [401, 401]
    # Our code under the other browser's state: PKCE refuses it.
    assert "invalid_grant" in other.get(f"{second_tab.partition('&')[0]}&{others.partition('&')[2]}").text
    assert ours.get(first_tab).status_code == 303
    late = company.approved(other)
    company.let_pass(601)
    assert (other.get(late).status_code, site_keys(other)) == (401, 401)


def test_a_sign_in_leads_only_to_this_server_and_repeats_no_foreign_words(company):
    client = company.browser()
    callback = company.provider.approve(client.get("/login/oidc?next=//example.org").headers["location"])
    assert client.get(callback).headers["location"] == "/"
    assert "another provider" in client.get(company.approved(client) + "x").text
    answer = client.get(company.approved(client) + "&error=planted&error_description=planted")
    assert (answer.status_code, "planted" in answer.text) == (502, False)


def test_a_new_key_is_taken_up_at_once(company):
    company.sign_in()
    company.provider.key = "second"
    assert company.sign_in()[1].status_code == 303
    company.provider.signing = {"key": "first"}
    assert company.sign_in()[1].status_code == 401


def test_without_a_role_there_is_no_account_and_an_earlier_one_is_shut(company):
    company.provider.changes = {"roles": ["visitor"]}
    assert (company.sign_in()[1].status_code, company.users) == (403, [])
    company.provider.changes = {}
    client, _ = company.sign_in()
    company.provider.changes = {"roles": None}
    assert (company.sign_in()[1].status_code, site_keys(client)) == (403, 401)


def test_user_info_fills_gaps_for_the_same_subject_only(company):
    company.provider.changes = {"roles": None}
    company.provider.user_info = {"roles": ["operator"], "sites": ["*"]}
    assert site_keys(company.sign_in()[0]) == ["ours"]
    company.provider.user_info["sub"] = "s-2"
    assert company.sign_in()[1].status_code == 403


def test_a_name_takes_over_no_account_and_gets_no_password(company):
    local = company.read(add_user, "ann@example.org", "admin", None)
    for subject in ("s-1", "s-2"):
        company.provider.person |= {"sub": subject, "email": local.name, "email_verified": True}
        assert company.sign_in()[0].get("/api/v1/runs").status_code == 403
    unchanged, first, second = company.users
    assert (unchanged, first.from_provider, second.from_provider) == (local, True, True)
    with pytest.raises(SwellcastError, match="change the password there"):
        company.read(set_password, first, PASSWORD)
    with pytest.raises(SwellcastError, match="change the password there"):
        company.read(logins.new_link, first, "http://localhost")
    with pytest.raises(SwellcastError, match="change the role and sites there"):
        company.read(update_user, first, role="admin")


def test_disabling_ends_the_session_and_outlasts_a_sign_in(company):
    company.provider.person["roles"] = ["admin"]
    client, _ = company.sign_in()
    company.read(update_user, company.users[0], disabled=True)
    again, answer = company.sign_in()
    assert (site_keys(client), answer.status_code, site_keys(again)) == (401, 403, 401)
    company.read(update_user, company.users[0], disabled=False)
    assert (site_keys(client), site_keys(company.sign_in()[0])) == (401, ["ours", "theirs"])


def test_passwords_work_while_the_provider_is_down(company):
    company.read(add_user, "bob", "operator", PASSWORD)
    company.provider.down = True
    client = company.browser()
    answer = client.get("/login/oidc")
    assert (answer.status_code, "does not answer" in answer.text, 'type="password"' in answer.text) == (502, True, True)
    client.submit("/login", name="bob", password=PASSWORD)
    assert site_keys(client) == ["ours", "theirs"]


@pytest.mark.parametrize("name", ["issuer", "token_endpoint"])
def test_a_provider_that_describes_itself_wrongly_is_not_used(company, name):
    company.provider.metadata = {name: company.provider.issuer.replace("http", "ftp")}
    answer = company.browser().get("/login/oidc")
    assert (answer.status_code, name in answer.text) == (502, True)


def test_a_wrong_client_secret_is_named_but_not_shown(company):
    company.configure(oidc_client_secret="a-mistyped-secret")
    answer = company.sign_in()[1]
    assert (answer.status_code, "invalid_client" in answer.text, "mistyped" in answer.text) == (502, True, False)

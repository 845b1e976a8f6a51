import pytest

from dashboard.web.pages import SESSION_COOKIE
from db.access import audit
from db.access.sessions import open_session
from db.access.tokens import create_token
from db.access.users import update_user
from db.power.farms import set_farm
from forecasting.errors import SwellcastError
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm

PLANS = "/api/v1/sites/ours/plans"
SPAN = {"start": "2099-05-01T08:00+02:00", "end": "2099-05-02"}


@pytest.fixture
def holder(engine, browser, sites):
    """Makes a client with a new token of a user's."""
    with engine.begin() as connection:
        for site in sites:
            set_farm(connection, site, Farm(generic_device(), 4))

    def make(user, **kind):
        client = browser()
        with engine.begin() as connection:
            client.headers["Authorization"] = f"Bearer {create_token(connection, user, 'test', **kind)}"
        return client

    return make


def statuses(client, path=PLANS):
    """Of listing, entering and cancelling."""
    entered = client.post(path, json=SPAN | {"units_out": 1})
    answers = client.get(path), entered, client.delete(f"{path}/{entered.json().get('id', 1)}")
    return [answer.status_code for answer in answers]


def test_only_a_session_or_a_token_made_for_plans_changes_them(engine, browser, caller, holder):
    operator, admin, trader = caller("operator", ["ours"]), caller("admin"), caller("trader")
    planner, session = holder(operator.user, may_plan=True), browser()
    with engine.begin() as connection:
        session.cookies[SESSION_COOKIE] = open_session(connection, operator.user)
    assert statuses(planner) == statuses(holder(admin.user, may_plan=True)) == [200, 201, 200]
    assert statuses(operator) == statuses(admin) == statuses(session) == [200, 403, 403]
    session.headers["Origin"] = "http://localhost"
    assert statuses(session) == [200, 201, 200]
    assert statuses(trader) == statuses(holder(admin.user, write_sites=["ours"])) == [403] * 3
    assert statuses(browser()) == [401] * 3
    hidden, unknown = (PLANS.replace("ours", key) for key in ("theirs", "nosuch"))
    assert statuses(planner, hidden) == statuses(planner, unknown) == [404] * 3
    assert planner.get(hidden).text.replace("theirs", "nosuch") == planner.get(unknown).text

    theirs = holder(admin.user, may_plan=True).post(hidden, json=SPAN | {"cap_mw": 1}).json()["id"]
    assert planner.delete(f"{PLANS}/{theirs}").status_code == 404
    assert planner.post("/api/v1/sites/ours/reports", json=[]).status_code == 403
    with engine.begin() as connection:
        update_user(connection, operator.user, role="trader")
    assert statuses(planner) == [403] * 3
    for user, kind in ((trader.user, {}), (admin.user, {"write_sites": ["ours"]})):
        with pytest.raises(SwellcastError, match="plans"):
            holder(user, may_plan=True, **kind)


def test_a_plan_through_the_api(engine, caller, holder):
    client = holder(caller("operator").user, may_plan=True)
    body = SPAN | {"units_out": "all", "note": "<b>cable"}
    entered = client.post(PLANS, json=body).json()
    assert entered.pop("next_cycle_at") > entered["entered_at"]
    assert [entered[name] for name in ("start", "units_out", "cap_mw", "note", "entered_by")] == [
        *("2099-05-01T06:00:00Z", None, 0, "<b>cable", "operator")
    ]
    assert client.post(PLANS, json=body).status_code == 409
    for limit in ({}, {"units_out": True}, {"units_out": 1.5}, {"units_out": 10**30}, {"cap_mw": 3}, {"cap": 1}):
        assert client.post(PLANS, json=SPAN | limit).status_code == 400, limit
    assert client.get(PLANS).json() == [entered]
    assert [client.delete(f"{PLANS}/{entered['id']}").status_code for _ in range(2)] == [200, 409]
    assert client.get(PLANS).json() == []
    assert [each["cancelled_by"] for each in client.get(PLANS, params={"history": True}).json()] == ["operator"]
    with engine.connect() as connection:
        entries = [(each.actor, each.action, each.detail["token"]) for each in audit.list_entries(connection)]
    assert entries == [("operator", "plan.cancel", 2), ("operator", "plan.add", 2)]

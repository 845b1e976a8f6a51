"""Every route of the running server, as every kind of user."""

import csv
import io
import re
from unittest.mock import MagicMock, patch

import pytest
from fastapi.routing import iter_route_contexts
from starlette.routing import Mount
from streamlit import config
from streamlit.web.server.starlette.starlette_app import create_streamlit_routes
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect as open_socket

from dashboard.server import routes
from dashboard.web.pages import SESSION_COOKIE
from tests.support.browser import app_pages
from tests.support.demo import HOSTILE

pytestmark = pytest.mark.usefixtures("hostile_names")

KINDS = ("anonymous", "disabled", "operator", "trader", "rival", "admin", "writer")
# The writer holds a write token for demo1, and tries it as a session's cookie too.
SHUT_OUT = ("anonymous", "disabled", "writer")
# The status for each of KINDS.
OPEN = (200, 200, 200, 200, 200, 200, 200)
USERS = (401, 401, 200, 200, 200, 200, 403)
OWNERS = (401, 401, 200, 200, 404, 200, 403)
ADMINS = (401, 401, 403, 403, 403, 200, 403)
FORM_WITHOUT_PROOF = (403,) * 7
EXPECTED = {
    "GET /api/v1/health": OPEN,
    "GET /api/v1/ready": OPEN,
    "GET /api/v1/openapi.json": USERS,
    "GET /api/v1/docs": USERS,
    "GET /api/v1/sites": USERS,
    "GET /api/v1/portfolios": USERS,
    "GET /api/v1/markets": USERS,
    "GET /api/v1/alerts": USERS,
    "GET /api/v1/metrics": USERS,
    "GET /api/v1/forecasts/{target}": OWNERS,
    "GET /api/v1/exports/{target}": OWNERS,
    "GET /api/v1/exceedance/{target}": OWNERS,
    "GET /api/v1/calm-windows/{target}": OWNERS,
    "GET /api/v1/runs": ADMINS,
    "GET /api/v1/runs/{run_id}": ADMINS,
    "GET /api/v1/runs/{run_id}/logs": ADMINS,
    # It names an unknown site, so that no cycle starts.
    "POST /api/v1/reruns": (401, 401, 403, 403, 403, 400, 403),
    # A simulated site takes no push.
    "POST /api/v1/sites/{key}/meter": (401, 401, 403, 403, 403, 403, 409),
    "POST /api/v1/sites/{key}/reports": (401, 401, 403, 403, 403, 403, 409),
    "GET /api/v1/sites/{key}/plans": (401, 401, 200, 403, 403, 200, 403),
    # By session. The body is no plan, and the plan to cancel does not exist, so that nothing changes.
    "POST /api/v1/sites/{key}/plans": (401, 401, 400, 403, 403, 400, 403),
    "DELETE /api/v1/sites/{key}/plans/{plan_id}": (401, 401, 404, 403, 403, 404, 403),
    "GET /login": OPEN,
    "GET /login/demo": OPEN,
    # The demo has no provider.
    "GET /login/oidc": (404,) * 7,
    "GET /login/oidc/callback": (404,) * 7,
    "POST /login/oidc/logout": (404,) * 7,
    "GET /logout": (303, 303, 200, 200, 200, 200, 303),
    "GET /welcome": (410,) * 7,
    "POST /login": FORM_WITHOUT_PROOF,
    "POST /login/demo": FORM_WITHOUT_PROOF,
    "POST /logout": FORM_WITHOUT_PROOF,
    "POST /welcome": FORM_WITHOUT_PROOF,
}


def listed(table, prefix=""):
    """`METHOD /path` for each route of a table, mounted ones included. A socket's route has no methods."""
    for route in iter_route_contexts(table):
        if isinstance(route.original_route, Mount):
            yield from listed(route.routes, prefix + route.path) if route.routes else [f"GET {route.path}/index.html"]
        else:
            methods = set(getattr(route, "methods", None) or ["GET"]) - {"HEAD"}
            yield from (f"{method} {prefix}{route.path}" for method in sorted(methods))


def client_of(demo, visitor, by="cookie"):
    if by == "token":
        return demo.client(visitor.token)
    client = demo.client(cookies={SESSION_COOKIE: visitor.session} if visitor.session else None)
    client.headers["Origin"] = demo.address
    return client


def test_every_route_has_its_rights_written_down():
    assert sorted(listed(routes())) == sorted(EXPECTED)


@pytest.mark.parametrize("by", ["cookie", "token"])
@pytest.mark.parametrize("kind", KINDS)
def test_our_routes(demo, visitors, kind, by):
    with demo.client(visitors["admin"].token) as admin:
        values = {"target": "demo1", "key": "demo1", "plan_id": 0, "run_id": admin.get("/api/v1/runs").json()[0]["id"]}
    walked = [route for route in listed(routes()) if by == "cookie" or "/api/" in route]
    statuses = {}
    with client_of(demo, visitors[kind], by) as client:
        for route in walked:
            method, path = route.format(**values).split()
            answer = client.request(method, path, json={"sites": ["nosuch"]} if method == "POST" else None)
            statuses[route] = answer.status_code
            assert "Traceback" not in answer.text
            if kind in (*SHUT_OUT, "rival"):
                assert not re.search("planted|demo2|demo-coast", answer.text), route
    counts_as = "anonymous" if (kind, by) == ("writer", "cookie") else kind
    expected = {route: EXPECTED[route][KINDS.index(counts_as)] for route in walked}
    if by == "token" and kind in ("operator", "admin"):
        # Their tokens were not made for plans.
        expected |= {route: 403 for route in walked if "/plans" in route and not route.startswith("GET")}
    assert statuses == expected


@pytest.mark.parametrize("kind", KINDS)
def test_streamlits_own_routes_and_the_pages_addresses_need_a_login(demo, visitors, kind):
    options = config.get_option
    with patch.object(config, "get_option", lambda name: name != "global.developmentMode" and options(name)):
        own = list(listed(create_streamlit_routes(MagicMock())))
    assert {"GET /_stcore/stream", "GET /media/{file_id:path}"} <= set(own)
    pages = [f"GET /{entry.path}" for entry in app_pages()]
    with client_of(demo, visitors[kind]) as client:
        answers = {route: client.request(*re.sub(r"\{.*?\}", "x", route).split()) for route in [*own, *pages]}
    assert [route for route, answer in answers.items() if answer.status_code >= 500] == []
    refused = {
        route
        for route, answer in answers.items()
        if answer.status_code == 401 or answer.headers.get("location", "").startswith("/login")
    }
    harmless = {route for route in own if route.endswith(" /_stcore/health")}
    assert refused == (set(answers) - harmless if kind in SHUT_OUT else set())


@pytest.mark.parametrize("kind", KINDS)
def test_the_pages_socket_needs_a_login(demo, visitors, kind):
    url, session = f"{demo.address.replace('http', 'ws')}/_stcore/stream", visitors[kind].session
    headers = {"Cookie": f"{SESSION_COOKIE}={session}"} if session else {}
    try:
        with open_socket(url, origin=demo.address, additional_headers=headers, proxy=None) as socket:
            status = socket.response.status_code
    except InvalidStatus as refusal:
        status = refusal.response.status_code
    assert status == (403 if kind in SHUT_OUT else 101)


def test_a_hidden_site_or_portfolio_is_answered_like_an_unknown_one(demo, visitors):
    with demo.client(visitors["rival"].token) as rival:
        for path in (route.split()[1] for route in EXPECTED if "{target}" in route):
            assert rival.get(path.format(target="demo3")).status_code == 200
            keys = ("demo1", "demo-coast", "nosuch")
            assert len({rival.get(path.format(target=key)).text.replace(key, "") for key in keys}) == 1


def test_requests_from_another_origin_are_refused(demo, visitors):
    with client_of(demo, visitors["admin"]) as client:
        for method, path in map(str.split, EXPECTED):
            answer = client.request(method, path, headers={"Origin": "http://localhost:1"})
            assert (answer.status_code, "other sites" in answer.text) == (403, True)


@pytest.mark.parametrize("target", ["demo1", "demo-coast"])
def test_a_hostile_name_is_text_in_json_and_harmless_in_headers_and_files(demo, visitors, target):
    with demo.client(visitors["trader"].token) as client:
        places = client.get("/api/v1/sites").json() + client.get("/api/v1/portfolios").json()
        files = {
            form: client.get(f"/api/v1/exports/{target}", params={"variable": "power", "format": form})
            for form in ("csv", "parquet", "netcdf")
        }
    assert [place["name"] for place in places if place["key"] == target] == [HOSTILE]
    for file in files.values():
        assert re.fullmatch(r'attachment; filename="simulated-[\w.-]+"', file.headers["content-disposition"])
        assert file.headers["x-content-type-options"] == "nosniff"
    cells = [cell for row in csv.reader(io.StringIO(files["csv"].text)) for cell in row]
    assert target in cells
    assert [cell for cell in cells if cell.startswith(("=", "+", "@"))] == []

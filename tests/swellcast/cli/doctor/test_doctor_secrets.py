from base64 import b64encode

import pytest

from swellcast.cli.doctor.redaction import Redactor
from tests.support.scripted_server import server  # noqa: F401


def test_no_planted_secret_is_in_the_report(doctor, server, dead_feeds):  # noqa: F811
    live, dead = (root.removeprefix("http://") for root in (server.root, dead_feeds["SWELLCAST_NDBC_ROOT"]))
    # httpx quotes a status line that it cannot read.
    server.answers["/zq9path/data/realtime2/46042.txt"] = lambda handler: handler.wfile.write(
        f"zq9/ndbc zq9spotter {handler.headers['Authorization']}\r\n\r\n".encode()
    )
    report = doctor(
        SWELLCAST_NDBC_ROOT=f"http://me:zq9%2Fndbc@{live}/zq9path",
        SWELLCAST_ECMWF_ROOTS=f"http://zq9user@{dead}/a,http://{dead}/zq9mirror?sig=zq9query",
        SWELLCAST_ERDDAP_SERVERS=f"own=http://me:zq9erddap@{dead}/zq9own/erddap",
        SWELLCAST_DEFAULT_SITES=f"46042,spotter:SPOT-1,erddap:own/waves/1,http://me:zq9site@{dead}/x",
        SWELLCAST_SPOTTER_TOKEN="zq9spotter",
        SWELLCAST_DATABASE_URL=f"postgresql://me:zq9database@{dead}/db?sslpassword=zq9key",
        SWELLCAST_SMTP_URL=f"smtp://me:zq9mail@{dead}",
        SWELLCAST_SMTP_FROM="zq9person@example.org",
        SWELLCAST_OIDC_ISSUER=f"http://{dead}/zq9tenant",
        SWELLCAST_OIDC_CLIENT_ID="swellcast",
        SWELLCAST_OIDC_CLIENT_SECRET="zq9client",
        SWELLCAST_OIDC_REDIRECT_URL=f"http://{dead}/login/oidc/callback?k=zq9redirect",
        SWELLCAST_MISSPELT="zq9unknown",
        PREFECT_API_URL=f"http://me:zq9prefect@{dead}/api",
        PREFECT_API_AUTH_STRING="me:zq9auth",
    )
    for name in ("buoys ndbc", "buoys spotter", "buoys erddap", "wave model", "database", "mail", "sign-in", "prefect"):
        assert report[name].startswith("fail"), name
    assert "Basic ***" in report["buoys ndbc"]
    assert "zq9" not in report.text
    assert b64encode(b"me:zq9/ndbc").decode() not in report.text
    assert report.json["settings"]["SWELLCAST_NDBC_ROOT"] == f"http://{live}/***"
    assert "SWELLCAST_MISSPELT" in report.json["variables_set"]
    assert {"swellcast", "python", "torch", "prefect"} <= set(report.json["versions"])


def test_a_refused_setting_is_named_without_its_value(doctor):
    report = doctor(SWELLCAST_NDBC_ROOT="http://me:zq9first/zq9second@127.0.0.1/")
    assert report["settings"].startswith("fail: SWELLCAST_NDBC_ROOT: must be an address")
    assert "zq9" not in report.text


@pytest.mark.parametrize(
    ("url", "text", "shown"),
    [
        ("postgresql://me:one@two22@db/x", "cannot resolve 'two22@db'", "cannot resolve '***@db'"),
        ("postgresql://me:on@db/x?sslmode=require", "connection on port: require", "connection *** port: require"),
        ("postgresql://me@db/x", "me: https://u:p@host/a?t=1 \x1b[2J\nfailed", "me: https://host/a [2J failed"),
    ],
)
def test_a_secret_goes_and_the_rest_stays(monkeypatch, url, text, shown):
    monkeypatch.setenv("SWELLCAST_DATABASE_URL", url)
    assert Redactor()(text) == shown


def test_a_providers_own_address_is_shown(monkeypatch):
    monkeypatch.setenv("SWELLCAST_ECMWF_ROOTS", root := "https://data.ecmwf.int/forecasts")
    assert Redactor()(f"{root}/x.index") == f"{root}/x.index"

# ruff: noqa: F811
import time

import pytest

from db.sites.registry import add_site, list_sites, retire_site
from forecasting.errors import SwellcastError
from swellcast.cli.operations import serve
from swellcast.cli.settings import load_settings
from swellcast.cli.stack import platform
from swellcast.cli.stack.first_start import add_default_sites, missing_default_sites
from tests.support.scripted_server import server  # noqa: F401

LIST = "/activestations.xml"


def stations(*ids):
    return "<stations>" + "".join(f'<station id="{id}" lat="36.8" lon="-122.4" name="Bay"/>' for id in ids)


def in_service(engine):
    with engine.connect() as connection:
        return [site.key for site in list_sites(connection)]


@pytest.fixture
def defaults(engine, server, monkeypatch):
    monkeypatch.setenv("SWELLCAST_NDBC_ROOT", server.root)
    monkeypatch.setenv("SWELLCAST_DEFAULT_SITES", "46001 46002")
    return load_settings()


def test_an_answer_slower_than_the_quick_probe_is_waited_for(defaults, engine, server, monkeypatch):
    def slowly(handler):
        time.sleep(0.2)
        handler.send(200, stations("46001", "46002").encode())

    monkeypatch.setattr("forecasting.sources.buoys.feeds.ndbc._PROBE_TIMEOUT_S", 0.05)
    server.answers[LIST] = slowly
    assert add_default_sites(defaults) == []
    assert in_service(engine) == ["46001", "46002"]


def test_a_later_start_adds_what_is_missing_but_not_what_was_removed(defaults, engine, server):
    server.answers[LIST] = stations("46001")
    assert add_default_sites(defaults) == missing_default_sites(defaults) == ["46002"]
    with engine.begin() as connection:
        retire_site(connection, "46001")
        add_site(connection, "mine")
    server.answers[LIST] = stations("46001", "46002")
    assert add_default_sites(defaults) == []
    assert in_service(engine) == ["46002", "mine"]


def test_a_platform_that_began_with_its_own_sites_gets_no_default_ones(defaults, engine, server):
    with engine.begin() as connection:
        add_site(connection, "46001")
    assert (add_default_sites(defaults), server.asked, in_service(engine)) == ([], [], ["46001"])


def test_a_provider_that_is_down_is_waited_for_once_and_an_address_is_not_repeated(defaults, server, capsys):
    server.answers[LIST] = 503
    settings = load_settings(default_sites="46001 46002 https://me:secret@example.invalid")
    assert add_default_sites(settings) == ["number 3", "46001", "46002"]
    messages = capsys.readouterr().err
    assert messages.count("Looking up") == 1
    assert "secret" not in messages


def test_deploy_does_the_rest_and_fails_until_the_default_sites_are_added(defaults, engine, server, monkeypatch):
    """Prefect is left out, as its shared worker would run the queued cycle under other tests."""
    from flows.orchestration import deployments, runs

    queued = []
    monkeypatch.setattr("swellcast.cli.stack.prefect_server.use_given_server", lambda home: None)
    monkeypatch.setattr(deployments, "deploy_all", lambda: {each: each.name for each in deployments.DEPLOYMENTS})
    monkeypatch.setattr(runs, "start_run", lambda name, **_: queued.append(name))
    server.answers[LIST] = stations("46001")
    with pytest.raises(SwellcastError, match="default sites were not added: 46002"):
        serve.deploy()
    assert queued == ["cycle", "backfill"]
    server.answers[LIST] = stations("46002")
    serve.deploy()
    assert in_service(engine) == ["46001", "46002"]


def test_a_running_platform_forecasts_a_default_site_as_soon_as_a_retry_adds_it(defaults, server, monkeypatch):
    from flows.orchestration import deployments, runs

    queued, names = [], {each: each.name for each in deployments.DEPLOYMENTS}
    monkeypatch.setattr(runs, "start_run", lambda name, **_: queued.append(name))
    monkeypatch.setattr(platform, "_follow_cycle", lambda *_: None)
    add_default_sites(defaults)
    platform._retry_sites(defaults, names, None)
    assert queued == []
    server.answers[LIST] = stations("46001", "46002")
    for _ in range(2):
        platform._retry_sites(defaults, names, None)
    assert queued == ["cycle", "backfill"]

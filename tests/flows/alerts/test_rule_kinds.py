# ruff: noqa: F811
import numpy as np
import pytest

from db.alerts.rules import add_rule, list_rules
from db.forecasts.partitions import ensure_partitions
from db.forecasts.power import store_power
from db.power.farms import set_farm
from db.power.portfolios import set_portfolio
from db.sites.registry import add_site
from forecasting.clock import HORIZON_H, due_issue, utc_now
from forecasting.errors import SwellcastError
from forecasting.known import Status
from forecasting.products.alerts import describe
from forecasting.products.power.devices import generic_device, unknown_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from swellcast.cli import alerts as alert
from tests.flows.alerts.test_rules import alerts, at, end_cycle, run
from tests.support.scripted_server import server  # noqa: F401
from tests.support.webhooks import hook  # noqa: F401


@pytest.fixture
def farm(engine):
    with engine.begin() as connection:
        site = add_site(connection, "bank")
        set_farm(connection, site, Farm(generic_device(), count=10))
    return site


def publish(engine, target, issue_time, stops, members=None):
    """5 MW, but for a shut-down of four hours that starts `stops` hours ahead."""
    stopped = np.isin(np.arange(1, HORIZON_H + 1) - stops, range(4))[None]
    ensure_partitions(engine, issue_time)
    with engine.begin() as connection:
        paths = PowerPaths(5.0 * ~stopped, stopped, 5.0)
        store_power(
            connection, target, issue_time, 1, paths, model_version="1", status=Status.OK, members=members or {}
        )


def test_each_kind_opens_follows_and_closes_and_only_an_exceedance_is_sent_as_one(engine, settings, farm, hook):
    with engine.begin() as connection:
        for _ in range(2):
            add_rule(connection, farm, "power", 1, 0.5, 24, "test", kind="below")
            add_rule(connection, farm, None, 5, 0.5, 24, "test", kind="ramp", ramp_h=1, direction="down")
            add_rule(connection, farm, None, None, 0.5, 24, "test", kind="shut_down")
            add_rule(connection, farm, "power", 1, 0.5, 24, "test")
        assert len(list_rules(connection)) == 4
    for hour, stops in ((0, 10), (3, 9)):
        publish(engine, farm, at(hour), stops)
        end_cycle(engine, settings, hour)
    times = alerts(engine)[0].set_index("kind").loc[["below", "ramp", "shut_down"], ["starts_at", "ends_at"]]
    assert times.to_numpy().tolist() == [[at(12), at(15)], [at(12), at(12)], [at(12), at(15)]]
    publish(engine, farm, at(9), 999)
    end_cycle(engine, settings, 9)
    told = {each["type"]: describe(each) for each in hook.received}
    assert len(told) == len(hook.received)
    assert {name: title.partition(" at bank: ")[2] for name, (title, _) in told.items()} == {
        "alert.opened": "Power ≥ 1 MW",
        **dict.fromkeys(["below.opened", "below.closed"], "Power < 1 MW"),
        **dict.fromkeys(["ramp.opened", "ramp.closed"], "Power falls ≥ 5 MW in 1 h"),
        **dict.fromkeys(["shut_down.opened", "shut_down.closed"], "Storm shut-down"),
    }
    assert told["ramp.closed"][1].endswith("The forecasts no longer show it.")


@pytest.mark.parametrize("simulated", [False, True])
def test_a_portfolio_s_alert_is_simulated_if_one_of_its_sites_is(engine, settings, farm, simulated):
    with engine.begin() as connection:
        add_site(connection, "outside", simulated=True)
        set_farm(connection, add_site(connection, "reef", simulated=simulated), Farm(generic_device()))
        coast = set_portfolio(connection, "coast", ["bank", "reef"])
        add_rule(connection, coast, None, None, 0.5, 24, "test", kind="shut_down")
    publish(engine, coast, at(0), 10)
    end_cycle(engine, settings, 0)
    assert alerts(engine)[0]["simulated"].tolist() == [simulated]


def test_a_total_that_lacks_a_site_is_not_taken_for_low_output(engine, settings, farm):
    with engine.begin() as connection:
        coast = set_portfolio(connection, "coast", ["bank"])
        add_rule(connection, coast, None, 6, 0.5, 24, "test", kind="below")
    for hour, member, raised in ((0, None, 0), (3, {"farm": 1, "revision": 1}, 1)):
        publish(engine, coast, at(hour), 999, {"bank": member})
        end_cycle(engine, settings, hour)
        assert len(alerts(engine)[0]) == raised


def test_commands_add_and_list_the_kinds_and_refuse_senseless_ones(engine, farm):
    publish(engine, farm, due_issue(utc_now()), 10)
    said = run(alert, *["add", "bank", "--kind", "ramp", "--threshold", "2", "--within", "2h", "--direction", "up"])
    assert "Alert opened at bank: Power rises ≥ 2 MW in 2 h" in said
    run(alert, "add", "bank", "--kind", "shut-down")
    for table in (run(alert, "rules"), run(alert, "list").sort_values("id")):
        assert table.iloc[:, -3:].to_csv(index=False, float_format="%g").split() == [
            *("kind,ramp_h,direction", "ramp,2,up", "shut_down,,")
        ]
    with engine.begin() as connection:
        set_farm(connection, farm, Farm(unknown_device(300)))
    for flags, cause in {
        "--kind gust": "one of above, below",
        "--kind below": "needs a threshold, in m",
        "--kind ramp --threshold 2 --variable hs": "applies to power",
        "--kind ramp --threshold 2 --within 2d": "1 to 24 h",
        "--kind ramp --threshold 2 --direction left": "either, up, down",
        "--kind shut_down --threshold 2": "takes no threshold",
        "--kind shut_down": "no height stops bank",
        "--threshold 2 --within 3h": "only a ramp",
    }.items():
        with pytest.raises(SwellcastError, match=cause):
            run(alert, "add", "bank", *flags.split())

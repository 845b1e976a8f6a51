import numpy as np
import pandas as pd
import pytest

from db.forecasts.exceedance import default_threshold
from db.forecasts.exports import export
from db.forecasts.partitions import ensure_partitions
from db.forecasts.power import store_power
from db.inputs.rows import append_rows
from db.power.farms import farm_versions, set_farm
from db.power.plans import add_plan
from db.power.portfolios import set_portfolio
from db.schema import observations
from db.sites.registry import add_site, get_site
from forecasting.clock import LEADS_H
from forecasting.known import Status
from forecasting.products.power.availability import Plan
from forecasting.products.power.devices import Device, unknown_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.trading.request import ExportRequest
from tests.support.meters import push_readings

ISSUE, HOUR, NAN = pd.Timestamp("2024-03-10T00Z"), pd.Timedelta(hours=1), np.nan
# 1 MW for each metre of Hs.
DEVICE = Device("linear", "te", [0, 10], [4, 16], [[0, 0], [5000, 5000]], 5000, 10, 16)
FARM = Farm(DEVICE, 2, cut_out_m=5, restart_below_m=3)
FARMS = {"bank": FARM, "reef": FARM, "pier": Farm(unknown_device(10_000))}


@pytest.fixture
def connection(engine):
    """Every farm and the portfolio `both` have an issue. A storm ended just before it."""
    ensure_partitions(engine, ISSUE)
    times, mw = pd.date_range(ISSUE - HOUR, periods=6, freq="h"), np.ones((4, len(LEADS_H)))
    sea = {"hs": [6, 4, 4, 2, 2, 2.0], "te": 8.0, "revision": 1, "available_at": times, "te_source": "measured"}
    made = {"model_version": "1", "status": Status.OK, "published_at": ISSUE + HOUR / 2}
    with engine.begin() as connection:
        members, paths = {}, PowerPaths(mw, mw < 0, 10)
        for key, farm in FARMS.items():
            site = add_site(connection, key, simulated=True)
            set_farm(connection, site, farm)
            append_rows(connection, observations, site, pd.DataFrame(sea, index=times))
            members[key] = {"farm": farm_versions(connection, [site])[site.id], "revision": 1}
            store_power(connection, site, ISSUE, 1, paths, members={key: members[key]}, **made)
        del members["pier"]
        store_power(
            connection, set_portfolio(connection, "both", list(members)), ISSUE, 1, paths, members=members, **made
        )
        yield connection


def check(connection, target, expected, source, **options):
    asked = {"variable": "power", "issues_from": "2024-03-10", "issues_to": "2024-03-10", **options}
    rows = export(connection, ExportRequest.parse(target=target, **asked)).table[: len(expected)]
    np.testing.assert_allclose(rows["observed"], expected, atol=1e-5)
    assert rows["observed_source"].tolist() == ["" if np.isnan(each) else source for each in expected]


def test_without_a_meter_the_matrix_obeys_the_restart_rule_and_the_plans_known_by_then(connection):
    plan = Plan(ISSUE + 2 * HOUR, ISSUE + 3.5 * HOUR, units_out=1)
    add_plan(connection, get_site(connection, "bank"), plan, entered_at=ISSUE + 9 * HOUR)
    check(connection, "bank", [0, 2, 1, 1.5, NAN], "computed_from_measured_waves")
    check(connection, "bank", [0, 2, 2, 2, NAN], "computed_from_measured_waves", known_at="2024-03-10T08:00Z")
    check(connection, "pier", [NAN] * 4, "")


def test_a_meter_is_used_as_known_then_and_its_gaps_stay_empty(connection):
    for site in (get_site(connection, key) for key in ("bank", "pier")):
        push_readings(connection, site, ISSUE, [1, 1.5, NAN, 0, 3], ISSUE + 6 * HOUR)
        push_readings(connection, site, ISSUE, [1.25], ISSUE + 8 * HOUR)
        check(connection, site.key, [1.25, 1.5, NAN, 0, 3], "meter")
    check(connection, "bank", [1, 1.5, NAN, 0, 3], "meter", known_at="2024-03-10T07:00Z")
    check(connection, "bank", [0, 2, 2, 2, NAN], "computed_from_measured_waves", known_at="2024-03-10T05:00Z")
    check(connection, "both", [1.25, 3.5, NAN, 2, NAN], "meter_and_computed")
    push_readings(connection, get_site(connection, "reef"), ISSUE, [1] * 5, ISSUE + 6 * HOUR)
    check(connection, "both", [2.25, 2.5, NAN, 1, 4], "meter")
    threshold = default_threshold(connection, get_site(connection, "pier"), "power", ISSUE + 9 * HOUR)
    assert threshold == pytest.approx(np.quantile([1.25, 1.5, 0, 3], 0.95))


def test_a_meter_that_fell_silent_leaves_a_gap_and_one_that_came_later_changes_nothing(connection):
    push_readings(connection, get_site(connection, "bank"), ISSUE - 900 * HOUR, [1], ISSUE)
    push_readings(connection, get_site(connection, "reef"), ISSUE + 120 * HOUR, [1], ISSUE + 122 * HOUR)
    check(connection, "bank", [NAN] * 4, "")
    check(connection, "reef", [0, 2, 2, 2], "computed_from_measured_waves")


def test_short_periods_take_their_own_readings_or_an_even_share_of_a_longer_one(connection):
    push_readings(connection, get_site(connection, "bank"), ISSUE, [4, 2, 0, 1, 5, 5, NAN, NAN], ISSUE + 6 * HOUR, 15)
    push_readings(connection, get_site(connection, "pier"), ISSUE, [1, 2, 4], ISSUE + 6 * HOUR)
    check(connection, "bank", [4, 2, 0, 1, 5, 5, NAN], "meter", market="eu")
    check(connection, "bank", [1.5, 0.25, 2.5, NAN], "meter", market="gb", variable="energy")
    check(connection, "pier", [1, 1, 2, 2, 4, 4, NAN], "meter", market="gb")

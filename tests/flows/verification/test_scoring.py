import io
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import lognorm, norm
from typer.testing import CliRunner

from db.forecasts.partitions import ensure_partitions, month_of
from db.forecasts.power import store_power
from db.forecasts.retention import drop_month
from db.forecasts.waves import NewForecast, store_forecasts
from db.inputs.rows import StoredRun, append_rows, append_runs
from db.power.farms import set_farm
from db.schema import observations
from db.sites.registry import add_site
from db.verification.scores import (
    interval_coverage,
    missed_issues,
    pit_histogram,
    punctuality,
    read_source_sums,
    read_sums,
    scores_by_lead,
)
from flows.orchestration.deployments import VERIFICATION
from flows.verification.scoring import run_verification
from forecasting.clock import LEADS_H
from forecasting.distribution import Distribution
from forecasting.known import InputState, Status
from forecasting.products.power.devices import unknown_device
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.trading.request import Quantity
from forecasting.quantities import MAIN_SOURCE, Variable
from swellcast.cli.verification.verify import app
from tests.support.meters import push_readings

DAY = pd.Timestamp("2024-03-10T00Z")
HOUR = pd.Timedelta(hours=1)
SIGMA = 0.2


def lognormal_crps(median, outcome):
    """Baran and Lerch (2015)."""
    z = np.log(outcome / median) / SIGMA
    tail = norm.cdf(z - SIGMA) + norm.cdf(SIGMA / np.sqrt(2)) - 1
    return outcome * (2 * norm.cdf(z) - 1) - 2 * median * np.exp(SIGMA**2 / 2) * tail


@dataclass
class IssueRecord:
    """A site added at DAY, with three days of reports before it."""

    engine: object
    settings: object
    key: str = "bank"

    def __post_init__(self):
        with self.engine.begin() as connection:
            self.site = add_site(connection, self.key)
            connection.exec_driver_sql(f"UPDATE sites SET created_at = '{DAY}'")
        ensure_partitions(self.engine, DAY)
        self.report(np.arange(-72, 0), 2 + np.sin(np.arange(72) / 5))

    def report(self, hours, hs, revision=1, delay_h=0.4):
        times = DAY + pd.to_timedelta(hours, unit="h")
        rows = {"hs": hs, "revision": revision, "available_at": times + delay_h * HOUR, "te_source": "measured"}
        with self.engine.begin() as connection:
            append_rows(connection, observations, self.site, pd.DataFrame(rows, index=times))

    def guide(self, hour, hs, delay_h=8, source=MAIN_SOURCE):
        run, start = StoredRun(1, list(range(0, 145, 3)), [hs] * 49, [8.0] * 49), DAY + hour * HOUR
        with self.engine.begin() as connection:
            append_runs(connection, [((self.site.id, start), run, start + delay_h * HOUR)], "test", source)

    def issue(self, hour, median, delay_h=0.6, model="best", **members):
        time = DAY + hour * HOUR
        inputs, sigma = InputState(Status.OK, time, None), np.full(len(LEADS_H), SIGMA)
        new = [
            NewForecast(self.site, Variable.HS, name, "1", inputs, Distribution.lognormal(np.log(each), sigma), shown)
            for name, each, shown in [(model, median, True), *((name, each, False) for name, each in members.items())]
        ]
        with self.engine.begin() as connection:
            connection.exec_driver_sql(
                f"ALTER TABLE forecasts ALTER published_at SET DEFAULT '{time + delay_h * HOUR}'"
            )
            store_forecasts(connection, new, time, time + delay_h * HOUR)

    def verify(self, hour, **options):
        result = run_verification(self.settings, clock=lambda: DAY + hour * HOUR, **options)
        result.raise_for_failures()
        return result.site_days

    def read(self, query, *arguments):
        with self.engine.connect() as connection:
            return query(connection, [self.site], *arguments)

    def scores(self, *period):
        return scores_by_lead(self.read(read_sums, Variable.HS, *period)).set_index(["model", "lead_h"])


@pytest.fixture
def record(engine, settings):
    return IssueRecord(engine, settings)


def test_the_first_revision_is_scored_beside_raw_guidance_on_the_same_cases(record):
    record.guide(-6, 3.0)
    record.issue(0, 2.0)
    record.issue(3, 2.2, rls=1.5)
    record.issue(3, 2.5, delay_h=0.7, rls=2.5)
    record.report([6, 9], [2.4, 2.5])
    record.verify(12)

    scores = record.scores()
    best, rls = scores.loc["best", 6], scores.loc["rls", 6]
    assert set(scores.loc["best"].index) == {3, 6, 9}
    assert (best["n"], best["n_guided"], rls["n"]) == (2, 1, 1)
    assert best["crps"] == pytest.approx((lognormal_crps(2.0, 2.4) + lognormal_crps(2.2, 2.5)) / 2, rel=2e-3)
    assert best["crps_guided"] == pytest.approx(lognormal_crps(2.2, 2.5), rel=2e-3)
    assert rls["crps"] == pytest.approx(lognormal_crps(1.5, 2.5), rel=2e-3)
    assert (best["crps_ecmwf"], best["rmse_ecmwf"]) == pytest.approx((0.5, 0.5))
    assert rls["bias"] == pytest.approx(lognorm(SIGMA, scale=1.5).mean() - 2.5, rel=1e-5)
    assert rls["crps_persistence"] != best["crps_persistence"]
    assert np.isnan(scores.loc[("best", 9), "crps_ecmwf"])


def test_each_of_several_wave_models_is_dressed_as_if_it_were_the_only_one(record, engine, settings):
    alone = IssueRecord(engine, settings, "alone")
    for hour in range(-72, 0, 12):
        record.guide(hour, 2.2)
        record.guide(hour, 2.6, source="gfs")
        alone.guide(hour, 2.6, source="gfs")
    for each in (record, alone):
        each.issue(0, 2.0)
        each.report([6], 2.4)
    record.verify(12)

    sources = record.read(read_source_sums, Variable.HS).loc["best"]
    expected = [each.scores().loc[("best", 6), "crps_guidance"] for each in (record, alone)]
    assert list(sources.index) == [(MAIN_SOURCE, 6), ("gfs", 6)]
    assert list(sources["crps_guidance"]) == pytest.approx(expected)
    assert expected[0] != pytest.approx(expected[1], rel=0.01)
    assert list(sources["crps"]) == pytest.approx([lognormal_crps(2.0, 2.4)] * 2, rel=2e-3)
    assert alone.read(read_source_sums, Variable.HS).empty


def test_the_histogram_and_coverage_count_each_outcome_and_add_up_over_days(record):
    outcomes = 2 * np.exp(0.3 * np.random.default_rng(0).standard_normal(72))
    record.report(np.arange(1, 73), outcomes)
    record.issue(0, 2.0)
    record.issue(24, 2.0)
    record.verify(72)

    pit = lognorm(SIGMA, scale=2).cdf(np.r_[outcomes[LEADS_H[LEADS_H <= 72] - 1], outcomes[24:]])
    sums = record.read(read_sums, Variable.HS)
    assert list(pit_histogram(sums, "best")["count"]) == list(np.histogram(pit, np.linspace(0, 1, 21))[0])
    widest = interval_coverage(sums, "best").iloc[-1]
    assert (widest["n"], widest["inside"]) == (len(pit), np.sum(np.abs(pit - 0.5) < 0.45))
    assert pit_histogram(sums, "best", [1, 2])["count"].sum() == 4
    assert record.scores(date(2024, 3, 11))["n"].sum() == 48


def test_late_and_missed_issues_are_counted_and_hindsight_is_not_scored(record):
    record.report(np.arange(1, 17), 2.0)
    record.issue(0, 2.0, model="climatology")
    record.issue(3, 2.0, delay_h=2.5)
    record.issue(6, 2.0, delay_h=5)
    record.verify(15)

    assert record.read(punctuality).to_dict("records") == [{"site": "bank", "due": 4, "late": 1, "missed": 2}]
    listed = record.read(missed_issues)
    assert list(zip(listed["issue_time"].dt.hour, listed["outcome"], strict=True)) == [
        (9, "missed"),
        (6, "missed"),
        (3, "late"),
    ]
    assert list(record.scores().loc["best", "n"][:4]) == [1, 1, 2, 2]


def test_baselines_know_only_what_the_issue_knew(record, engine, settings):
    other = IssueRecord(engine, settings, "other")
    other.report([0], 5.0, delay_h=1)
    other.report([-1], 5.0, revision=2, delay_h=2)
    other.guide(-12, 5.0, delay_h=13)
    for each in (record, other):
        each.issue(0, 2.0)
        each.report([6], 5.0)
    record.verify(12)
    assert len(record.scores()) == 1
    pd.testing.assert_frame_equal(record.scores(), other.scores())


def test_a_repeat_changes_nothing_and_revised_or_withdrawn_reports_are_picked_up(record):
    record.issue(0, 2.0)
    record.report([3, 6], 2.0)
    record.verify(4)
    record.verify(240)
    before = record.scores()
    assert record.verify(240) == 0
    pd.testing.assert_frame_equal(record.scores(), before)

    record.report([3, 6, 9], [3.0, np.nan, 2.0], revision=2)
    record.verify(240)
    assert list(record.scores().loc["best"].index) == [3, 9]
    assert record.scores().loc[("best", 3), "crps"] == pytest.approx(lognormal_crps(2.0, 3.0), rel=2e-3)

    record.verify(60 * 24)
    record.report([12], 2.0)
    assert record.verify(60 * 24) == 0
    record.verify(60 * 24, first=DAY.date())
    assert list(record.scores().loc["best"].index) == [3, 9, 12]


def test_the_command_prints_the_table(record):
    record.issue(0, 2.0)
    record.report([3], 2.5)
    run = CliRunner().invoke(app, ["--site", "bank", "--from", "2024-03-10", "--to", "2024-03-10"])
    [row] = pd.read_csv(io.StringIO(run.stdout)).to_dict("records")
    assert [row[name] for name in ("site", "variable", "model", "lead_h", "n")] == ["bank", "hs", "best", 3, 1]
    assert "Of 8 issues due, 0 were late and 7 missed" in run.stderr
    run = CliRunner().invoke(app, ["--to", "2024-03-01"])
    assert "Of 0 issues due" in run.stderr
    assert run.stdout.count("\n") == 1


def test_power_is_scored_against_the_meter_and_again_when_readings_come_late(record, engine):
    def power():
        return scores_by_lead(record.read(read_sums, Quantity.POWER)).set_index("lead_h")

    # Standing still or 4 MW, at even odds.
    mw = np.outer([0, 4] * 50, np.ones(len(LEADS_H)))
    record.issue(0, 2.0)
    with engine.begin() as connection:
        connection.exec_driver_sql(f"ALTER TABLE power_forecasts ALTER published_at SET DEFAULT '{DAY + 1.5 * HOUR}'")
        set_farm(connection, record.site, Farm(unknown_device(8000)))
        for revision in (1, 2):
            paths = PowerPaths(revision * mw, mw < 0, 8)
            store_power(connection, record.site, DAY, revision, paths, model_version="1", status=Status.OK, members={})
    record.verify(200)
    assert power().empty

    with engine.begin() as connection:
        push_readings(connection, record.site, DAY - 24 * HOUR, [3] * 24, DAY)
        push_readings(connection, record.site, DAY - 24 * HOUR, [7] * 24 + [1, 0, np.nan, 6], DAY + 201 * HOUR)
    record.verify(202)
    scores = power()
    assert list(scores.index) == [2, 4]
    expected = {
        "crps": [1, 3],
        "bias": [2, -4],
        "cover90": [1, 0],
        "crps_persistence": [3, 3],
        "skill_pct": [200 / 3, 0],
    }
    np.testing.assert_allclose(scores[list(expected)].T, list(expected.values()), atol=0.01)
    assert record.verify(202) == 0

    with engine.begin() as connection:
        push_readings(connection, record.site, DAY + 2 * HOUR, [4, 4], DAY + 203 * HOUR)
    run = CliRunner().invoke(app, ["--from", "2024-03-10", "--to", "2024-03-10"])
    rows = pd.read_csv(io.StringIO(run.stdout)).query("variable == 'power'")
    assert rows[["lead_h", "cover90"]].to_numpy().tolist() == [[2, 1], [3, 1], [4, 1]]


def test_the_deployed_flow_verifies(record, prefect_stack, database_url):
    record.issue(0, 2.0)
    record.report([3], 2.5)
    prefect_stack.run(VERIFICATION, {"SWELLCAST_DATABASE_URL": database_url}, last="2024-03-10")
    assert record.scores().loc[("best", 3), "crps"] == pytest.approx(lognormal_crps(2.0, 2.5), rel=2e-3)


def test_scores_outlive_the_forecasts_that_retention_drops(record):
    record.issue(0, 2.0)
    record.report([6], [2.4])
    record.verify(12)
    before = record.scores()
    assert drop_month(record.engine, month_of(DAY))
    record.settings = record.settings.model_copy(update={"retention_days": 60})
    record.verify(100 * 24, first=DAY.date(), last=DAY.date())
    assert len(before) == 1
    pd.testing.assert_frame_equal(record.scores(), before)

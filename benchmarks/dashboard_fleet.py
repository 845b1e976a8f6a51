"""The dashboard benchmark's database: a week of one simulated site's forecasts, copied to many sites and days."""

from datetime import timedelta

import pandas as pd
from sqlalchemy import Connection, Table, text

from db import schema
from db.connect import connect
from db.forecasts.exceedance import refresh_thresholds
from db.forecasts.partitions import ensure_partitions
from db.power.farms import farm_versions, set_farm
from db.power.portfolios import set_portfolio
from db.schema import power_forecasts, verification_days, verification_sums
from db.sites.registry import Site, add_site
from flows.inputs.importing import store_history
from flows.power.issuing import issue_portfolio
from flows.verification.scoring import run_verification
from forecasting.clock import HORIZON_H, due_issue, utc_now
from forecasting.products.power.devices import generic_device
from forecasting.products.power.farm import Farm
from forecasting.simulation import SimulatedSea
from forecasting.sources.guidance.ecmwf_schedule import run_times
from swellcast.cli.demo.history import replay
from swellcast.cli.settings import Settings

SITES, DAYS, PORTFOLIO_SITES = 100, 90, 10
_SEA = SimulatedSea(1, pd.Timestamp("2026-01-01T00Z"))
# Whole scenarios for every issue would take 10 GB, in rows that no page reads.
_OLD_PATH_BYTES = 2 + 10 * 2 * HORIZON_H


def fill(settings: Settings) -> list[Site]:
    """Adds only what is missing, so a kept database is brought up to the present."""
    engine, now = connect(settings), utc_now()
    issues = pd.date_range(end=due_issue(now), periods=8 * DAYS, freq="3h")
    week, start = issues[-56:], issues[0] - timedelta(days=20)
    with engine.begin() as connection:
        sites = [_add_site(connection, number) for number in range(1, SITES + 1)]
        store_history(
            connection, sites[0], _SEA.reports("demo1", start, now), _SEA.guidance(run_times(start, week[-1]))
        )
    replay(engine, sites[:1], week)
    run_verification(settings, sites=[sites[0].key], first=week[0].date()).raise_for_failures()
    for time in issues[::8].append(issues[-1:]):
        ensure_partitions(engine, time)
    with engine.begin() as connection:
        values = {"model": sites[0].id, "first": issues[0], "week": week[0], "last": issues[-1]}
        _copy_site(connection, values)
        _copy_issues(connection, values)
        refresh_thresholds(connection, sites, week[-1])
        portfolio = set_portfolio(connection, "fleet", [site.key for site in sites[:PORTFOLIO_SITES]])
        for time in week[-16:]:
            issue_portfolio(connection, portfolio, time, time + timedelta(minutes=31))
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("VACUUM ANALYZE")
    return sites


def _add_site(connection: Connection, number: int) -> Site:
    position = 35 + number % 20, -135 + number // 20 * 2
    site = add_site(connection, f"demo{number}", name=f"Site {number}", position=position, simulated=True)
    if not farm_versions(connection, [site]):
        set_farm(connection, site, Farm(generic_device(), 40, 0.95, 16.0, 5.5))
    return site


def _copy(connection: Connection, values: dict, table: Table, rows: str, **changed: str) -> None:
    """`rows` is the SQL after FROM, in which the rows to copy are `old`."""
    names = ", ".join(table.c.keys())
    picked = ", ".join(changed.get(name, f"old.{name}") for name in table.c.keys())  # noqa: SIM118
    connection.execute(text(f"INSERT INTO {table.name} ({names}) SELECT {picked} FROM {rows}"), values)


def _copy_site(connection: Connection, values: dict) -> None:
    for table in (schema.observations, schema.guidance, schema.blend_weights):
        rows = f"sites, {table.name} old WHERE old.site_id = :model ORDER BY sites.id ON CONFLICT DO NOTHING"
        _copy(connection, values, table, rows, site_id="sites.id")
    for table in (verification_days, verification_sums):
        rows = f"""sites, generate_series(:first, :last, interval '1 day') AS days (time), {table.name} old
            WHERE old.site_id = :model AND old.day = greatest(date(time), date(:week) + 1) ON CONFLICT DO NOTHING"""
        _copy(connection, values, table, rows, site_id="sites.id", day="date(time)")


def _copy_issues(connection: Connection, values: dict) -> None:
    lacking = """CREATE TEMPORARY TABLE lacking ON COMMIT DROP AS
        SELECT sites.id AS site, key, time, greatest(time, :week) AS source
        FROM generate_series(:first, :last, interval '3 hours') AS issues (time), sites
        WHERE NOT EXISTS (SELECT FROM forecasts WHERE site_id = sites.id AND issue_time = time)"""
    headers = """CREATE TEMPORARY TABLE headers ON COMMIT DROP AS
        SELECT nextval('forecasts_id_seq') AS new_id, * FROM (
            SELECT * FROM lacking JOIN forecasts ON site_id = :model AND issue_time = source ORDER BY time, site
        ) AS ordered"""
    for statement in (lacking, headers, "ANALYZE lacking, headers"):
        connection.execute(text(statement), values)

    def moved(*names: str) -> dict[str, str]:
        return {name: f"old.{name} + (time - source)" for name in ("issue_time", "published_at", *names)}

    times = moved("known_at", "last_report", "guidance_run")
    _copy(connection, values, schema.forecasts, "headers old", id="new_id", site_id="site", **times)
    # OFFSET 0 keeps the rows in the order in which cycles write them.
    leads = """headers, LATERAL (
        SELECT * FROM forecast_quantiles WHERE forecast_id = headers.id AND issue_time = source OFFSET 0) AS old"""
    _copy(connection, values, schema.forecast_quantiles, leads, forecast_id="new_id", issue_time="time")
    _copy(
        connection,
        values,
        power_forecasts,
        "lacking JOIN power_forecasts old ON old.site_id = :model AND old.issue_time = source",
        site_id="site",
        members="jsonb_build_object(key, old.members -> 'demo1')",
        paths=f"CASE WHEN time = source THEN old.paths ELSE substr(old.paths, 1, {_OLD_PATH_BYTES}) END",
        **moved(),
    )

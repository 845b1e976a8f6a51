"""The forecast tables' partitions: one of each table for a month of issue times."""

import pandas as pd
from sqlalchemy import Connection, Engine, func, select, text

from db.locks import Lock, lock
from db.schema import forecast_quantiles, forecasts, power_forecasts

# In the order in which a cycle writes them.
PARTITIONED = (forecasts.name, forecast_quantiles.name, power_forecasts.name)
MONTH = pd.DateOffset(months=1)

_MONTHS = text("""
    SELECT DISTINCT right(relname, 7) FROM pg_inherits JOIN pg_class ON oid = inhrelid
    WHERE inhparent = ANY(CAST(:tables AS regclass[])) AND relname ~ '_[0-9]{4}_[0-9]{2}$' ORDER BY 1""")


def month_of(time: pd.Timestamp) -> pd.Timestamp:
    return time.tz_convert("UTC").normalize().replace(day=1)


def partition_name(table: str, month: pd.Timestamp) -> str:
    return f"{table}_{month:%Y_%m}"


def ensure_partitions(engine: Engine, issue_time: pd.Timestamp) -> None:
    """Make the month's partitions. Attaching a table, unlike creating a partition, waits for no reader."""
    month = month_of(issue_time)
    bounds = f"FROM ('{month.isoformat()}') TO ('{(month + MONTH).isoformat()}')"
    with engine.begin() as connection:
        lock(connection, Lock.SCHEMA)
        for table in PARTITIONED:
            part = partition_name(table, month)
            if connection.scalar(select(func.to_regclass(part))) is None:
                connection.exec_driver_sql(
                    f"CREATE TABLE {part} (LIKE {table} INCLUDING CONSTRAINTS INCLUDING STORAGE);"
                    f"ALTER TABLE {table} ATTACH PARTITION {part} FOR VALUES {bounds};"
                    f"CREATE TRIGGER keep_rows BEFORE TRUNCATE ON {part} EXECUTE FUNCTION refuse_change()"
                )


def stored_months(connection: Connection) -> list[pd.Timestamp]:
    """Those with a partition, oldest first."""
    names = connection.scalars(_MONTHS, {"tables": list(PARTITIONED)})
    return [pd.to_datetime(name, format="%Y_%m", utc=True) for name in names]

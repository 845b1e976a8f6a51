"""What each farm's part of a power forecast rested on."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, select, tuple_

from db.forecasts.power import PowerHeader
from db.schema import forecasts, power_forecasts, sites


@dataclass(frozen=True)
class Basis:
    """`learned` is from the meter, rather than taken from the matrix. A stale meter had no recent reading."""

    known_at: datetime
    learned: bool
    stale_meter: bool = False


def member_bases(connection: Connection, forecast: PowerHeader) -> dict[str, Basis]:
    """By site key."""
    power, revisions = power_forecasts.c, [(key, each["revision"]) for key, each in forecast.members.items() if each]
    same = [forecasts.c[name] == power[name] for name in ("site_id", "issue_time", "revision")]
    query = select(sites.c.key, forecasts.c.known_at, power.model_version).where(
        sites.c.id == power.site_id,
        power.issue_time == forecast.issue_time,
        tuple_(sites.c.key, power.revision).in_(revisions),
        forecasts.c.published,
        *same,
    )
    return {
        key: Basis(
            known_at, any(part.startswith("plant.") for part in version.split("+")), "stale_meter" in version.split("+")
        )
        for key, known_at, version in connection.execute(query)
    }

"""The plants that were learned from meters."""

from collections.abc import Mapping
from datetime import datetime

from sqlalchemy import Connection, delete, insert, select
from sqlalchemy.dialects.postgresql import distinct_on

from db.schema import plants
from db.sites.registry import Site
from forecasting.clock import to_hour
from forecasting.products.power.plant.plant import Plant

# Older ones serve only reruns of past issues, which can learn them again.
_KEPT = 3


def store_plant(
    connection: Connection, site: Site, farm_version: int, until: datetime, known_at: datetime, plant: Plant
) -> None:
    times = {"learned_until": until, "known_at": known_at}
    connection.execute(insert(plants).values(site_id=site.id, farm_id=farm_version, state=plant.to_bytes(), **times))
    old = select(plants.c.id).filter_by(site_id=site.id).order_by(plants.c.id.desc()).offset(_KEPT).correlate(None)
    connection.execute(delete(plants).where(plants.c.id.in_(old)))


def plants_known_at(
    connection: Connection, farm_versions: Mapping[int, int], issue_time: datetime, known_at: datetime
) -> dict[int, tuple[Plant, int]]:
    """By site id: the newest plant of that version of its farm that saw nothing later, and the last hour it saw."""
    rows = plants.c
    query = select(rows.site_id, rows.state, rows.learned_until).where(
        rows.site_id.in_(farm_versions),
        rows.farm_id.in_(farm_versions.values()),
        rows.learned_until <= issue_time,
        rows.known_at <= known_at,
    )
    query = query.ext(distinct_on(rows.site_id)).order_by(rows.site_id, rows.learned_until.desc(), rows.known_at.desc())
    return {site_id: (Plant.from_bytes(state), to_hour(until)) for site_id, state, until in connection.execute(query)}

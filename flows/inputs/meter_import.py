"""A farm's meter readings from local files."""

import logging
from collections.abc import Sequence

from db.connect import connect
from db.inputs.arrival import Origin
from db.inputs.feed_ages import METER
from db.inputs.meters import store_values
from db.inputs.pushes import Pushed
from db.inputs.skipped_rows import damaged, record_skipped
from db.locks import Lock, lock
from db.power.farms import get_farm
from db.sites.registry import sites_in_service
from flows.power.plants import learn_plant
from flows.settings import FlowSettings
from forecasting.clock import utc_now
from forecasting.sources.buoys.notes import collecting_notes
from forecasting.sources.frames import Source
from forecasting.sources.meters.checks import flag_counts
from forecasting.sources.meters.options import DEFAULT, MeterOptions
from forecasting.sources.meters.readings import read_values
from forecasting.sources.read_options import DEFAULT_OPTIONS, ReadOptions

log = logging.getLogger(__name__)


def import_meter(
    settings: FlowSettings,
    key: str,
    sources: Sequence[Source],
    meter: MeterOptions = DEFAULT,
    options: ReadOptions = DEFAULT_OPTIONS,
) -> Pushed:
    """All of the files or, if one is bad, none. The plant is then learned anew."""
    engine = connect(settings)
    with engine.connect() as connection:
        [site] = sites_in_service(connection, [key])
        capacity_mw = get_farm(connection, site).capacity_mw
    with collecting_notes() as notes:
        values = read_values(sources, capacity_mw, meter, options)
    for taken in notes.columns:
        log.info("%s", taken)
    with engine.begin() as connection:
        # The clock is read under the lock, so that revisions are in the order of their times.
        lock(connection, Lock.INPUTS, [site.id])
        stored = store_values(connection, site, values, capacity_mw, Origin.FILE, utc_now())
        record_skipped(connection, site, METER, damaged(notes.warnings, stored.arrived_at, stored.refusals))
    if stored.refusals:
        log.warning("%s: %d readings are left out: %s", site.key, len(stored.refusals), stored.refusals[0])
    counts = f"{stored.taken:,} of {len(values):,} readings new or revised, in {stored.hours:,} hours"
    log.info("%s: %s; flagged: %s", site.key, counts, flag_counts(flag for _, flag in stored.flags))
    if stored.hours:
        learn_plant(engine, site, utc_now())
    return stored

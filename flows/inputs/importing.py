"""A site's history from local files or frames."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection

from db.connect import connect
from db.inputs.arrival import Origin
from db.inputs.ingest_reports import store_reports
from db.inputs.skipped_rows import BUOY, damaged, record_skipped
from db.locks import Lock, lock
from db.sites.registry import Site, add_site, checked_key, find_site, sites_in_service
from flows.inputs.ingest_guidance import store_guidance
from flows.models.fitting import refit_site
from flows.models.rejections import check_stored_runs
from flows.settings import FlowSettings
from forecasting.clock import iso, utc_now
from forecasting.errors import SwellcastError
from forecasting.quantities import MAIN_SOURCE
from forecasting.sources.buoys.energy_period import TeRatios
from forecasting.sources.buoys.notes import collecting_notes
from forecasting.sources.buoys.reports import no_reports, read_reports
from forecasting.sources.guidance.files import read_guidance
from forecasting.sources.guidance.grib import is_grib
from forecasting.sources.read_options import DEFAULT_OPTIONS, ReadOptions

log = logging.getLogger(__name__)


def import_files(
    settings: FlowSettings,
    key: str,
    files: Sequence[Path],
    guidance_files: Sequence[Path] = (),
    options: ReadOptions = DEFAULT_OPTIONS,
    *,
    position: tuple[float, float] | None = None,
    te_ratio: float | None = None,
    source: str | None = None,
    run_time: datetime | None = None,
) -> Site:
    """All of the files or, if one is bad, none. A site is added if the key is new.

    `source` and `run_time` are those of `read_guidance`.
    """
    key, te_ratio = checked_key(key), TeRatios(te_ratio).per_apd
    if not files and not guidance_files and te_ratio is None:
        raise SwellcastError("there is nothing to import: give buoy files, or --guidance FILE")
    gribs = [path for path in files if is_grib(path)]
    buoy_files, guidance_files = [path for path in files if path not in gribs], [*guidance_files, *gribs]
    if not guidance_files and (source is not None or run_time is not None):
        raise SwellcastError("--source and --run-time describe wave-model runs: give those with --guidance FILE")
    with collecting_notes() as notes:
        reports = read_reports(buoy_files, options) if buoy_files else no_reports()
    for taken in notes.columns:
        log.info("%s", taken)

    engine = connect(settings)
    with engine.connect() as connection:
        site = find_site(connection, key) and sites_in_service(connection, [key])[0]
    if site is not None and site.latitude is not None and site.longitude is not None:
        position = position or (site.latitude, site.longitude)
    guidance = None
    if guidance_files:
        guidance = read_guidance(guidance_files, position, options, source=source, run_time=run_time)

    with engine.begin() as connection:
        if site is None:
            log.info("Site %s is new", key)
        else:
            # Before the site's row, as a backfill takes them.
            lock(connection, Lock.INPUTS, [site.id])
        site = add_site(connection, key, position=position, simulated=site is not None and site.simulated)
        store_history(connection, site, reports, guidance, te_ratio=te_ratio)
        now = utc_now()
        future = [
            f"{iso(time)} is in the future; check the time zone" for time in reports["time"][reports["time"] > now]
        ]
        record_skipped(connection, site, BUOY, damaged(notes.warnings, now, future))
    if guidance is not None:
        check_stored_runs(engine, site, utc_now())
    refit_site(engine, site, utc_now())
    return site


def store_history(
    connection: Connection,
    site: Site,
    reports: pd.DataFrame,
    guidance: pd.DataFrame | None = None,
    *,
    te_ratio: float | None = None,
) -> None:
    """Raw reports and runs in bulk, as available at their nominal times.

    If `guidance` has a `site` column, only the rows with this site's key, in either case, are taken.
    """
    now = utc_now()
    if future := int((reports["time"] > now).sum()):
        log.warning("%s: %d reports lie in the future and are left out; is their time zone UTC?", site.key, future)
    if len(reports) or te_ratio is not None:
        stored = store_reports(connection, site, reports, Origin.FILE, now, te_ratio)
        log.info(
            "%s: %d of %d reports new or revised, in %d hours", site.key, stored.reports, len(reports), stored.hours
        )
    if guidance is not None:
        own = guidance[guidance["site"].astype(str).str.lower() == site.key] if "site" in guidance else guidance
        for source, rows in own.groupby("source", dropna=False) if "source" in own else [(MAIN_SOURCE, own)]:
            runs = store_guidance(connection, [site], rows.assign(site=site.key), Origin.FILE, now)
            log.info("%s: %d of %d runs new or revised, as %s", site.key, runs, rows["run_time"].nunique(), source)

"""The form that adds a site: from a station, a file, pushed reports or a position alone."""

from collections.abc import Sequence

import streamlit as st

from dashboard.forms.buoy_files import Upload, ask_for_files, read_upload
from dashboard.forms.changes import change, done, refusals, start_run
from dashboard.settings import DashboardSettings
from dashboard.shell.page import Page
from db.inputs.arrival import Origin
from db.inputs.ingest_reports import store_reports
from db.inputs.skipped_rows import BUOY, record_skipped
from db.sites.registry import PUSH, add_site, checked_key, find_site
from forecasting.clock import utc_now
from forecasting.errors import SwellcastError
from forecasting.sources.buoys.feeds.lookup import Buoy
from forecasting.sources.guidance.grib_cells import parse_point

ZONE_HELP = "Without one, local times are UTC, and a market that follows local time uses the nearest coast's zone."
_LOOKUP_TIMEOUT_S = 10
_STATION, _FILE, _PUSHED, _POSITION = "A station", "A file", "Pushed reports", "A position alone"
_WAYS = {
    _STATION: "Write `46042` for NDBC, `cdip:067`, `marine-ie:M3`, `spotter:SPOT-0070` or "
    "`erddap:SERVER/DATASET/STATION`. The provider gives the name, the position and the history.",
    _FILE: "The files become the buoy's history. With a position, the site also gets the wave models.",
    _PUSHED: "Your logger sends reports to the API with a write token, which the Users page makes. "
    "With a position, the wave models give a forecast until the first report comes.",
    _POSITION: "The site is forecast from the wave models alone, with a wider spread. It can get a buoy later.",
}


def add_a_site(page: Page, zones: Sequence[str]) -> None:
    way = st.radio("Start from", list(_WAYS), horizontal=True)
    with st.form("add site"), refusals():
        st.caption(_WAYS[way])
        polled = way == _STATION
        default, example = ("The station's",) * 2 if polled else ("The key", "43.3, -2.4")
        with st.container(horizontal=True):
            station = st.text_input("Station", placeholder="46042 or cdip:067", width=260).strip() if polled else ""
            key = st.text_input("Key", placeholder="The station" if polled else "bay", width=150).strip()
            name = st.text_input("Name", placeholder=default, width=260).strip()
            at = st.text_input("Latitude, longitude", placeholder=example, width=170).strip()
            zone = st.selectbox("Local time zone", zones, None, placeholder="Not set", help=ZONE_HELP, width=220)
        files, options = ask_for_files() if way == _FILE else ([], None)
        if not st.form_submit_button("Add site", type="primary"):
            return
        if polled and not station:
            raise SwellcastError("give a station, such as 46042 or cdip:067")
        if not (polled or key):
            raise SwellcastError("give a key, the short name that stands for the site in links and files")
        if way == _POSITION and not at:
            raise SwellcastError("give a latitude and longitude, such as 43.3, -2.4")
        buoy, position = Buoy.parse(station) if polled else None, parse_point(at) if at else None
        key = checked_key(buoy.key if buoy and not key else key)
        upload = read_upload(files, options(), utc_now()) if options else None
        source, id = (buoy.feed.name, buoy.id) if buoy else (PUSH if way == _PUSHED else None, None)
        if buoy:
            found = buoy.look_up(DashboardSettings.load(feed_timeout_s=_LOOKUP_TIMEOUT_S, feed_retries=0), position)
            name, position = name or found.name, position or (found.latitude, found.longitude)
        name = name or key
        details = {"source": source, "station": id, "name": name, "time_zone": zone}
        with change(page, "site.add", key, details | ({"files": upload.names} if upload else {})) as connection:
            if find_site(connection, key):
                raise SwellcastError(f"there is already a site {key}; change it, or choose another key")
            site = add_site(connection, key, name=name, position=position, time_zone=zone, source=source, station=id)
            added = f"{name} is added"
            if upload:
                stored = store_reports(connection, site, upload.reports, Origin.FILE, utc_now())
                _refuse_unusable(upload, stored.flagged)
                record_skipped(connection, site, BUOY, upload.skipped)
                added += (
                    f" with {stored.reports:,} reports ({stored.flagged:,} flagged, {upload.skipped.count:,} skipped)"
                )
        first = "the next cycle" if position or upload else "the cycle after its first report"
        try:
            start_run(page, "backfill", {"sites": [key]})
        except SwellcastError as error:
            done(f"{added}, but its backfill did not start: {error}. The nightly one will fetch its history.")
        done(f"{added}. Follow its backfill on the Runs page. Its first forecast comes with {first}.")


def _refuse_unusable(upload: Upload, flagged: int) -> None:
    if flagged >= upload.reports["hs"].count():
        raise SwellcastError(f"{', '.join(upload.names)}: no wave height passes the checks; is the unit right?")

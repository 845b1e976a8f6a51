"""The route that takes a site's buoy reports."""

import logging
from typing import Annotated

from fastapi import APIRouter, BackgroundTasks, Depends, Query, Request
from sqlalchemy import Connection

from dashboard import prefect_runs
from dashboard.api.caller import WritingCaller
from dashboard.api.push.reading import PushQuery, read_push
from dashboard.api.push.route import Files, Receipt, Store, described, receipt_of, take_push, writable_site
from db.access.tokens import Writer
from db.inputs.pushes import check_takes_pushes, store_push
from db.sites.registry import Site
from forecasting.clock import utc_now
from forecasting.errors import SwellcastError
from forecasting.quantities import REPORT_COLUMNS

_log = logging.getLogger(__name__)
router = APIRouter()

# A push that changes this many hours is a history, whose refit does not wait for the night.
_HISTORY_H = 7 * 24
_REPORT = {
    "type": "object",
    "required": ["time"],
    "additionalProperties": False,
    "properties": {
        "time": {"type": "string", "format": "date-time"},
        **{name: {"type": ["number", "null"]} for name in REPORT_COLUMNS},
        "source_flag": {"type": ["string", "null"]},
    },
}


@router.post("/sites/{key}/reports", **described("reports", _REPORT, "is retired, is simulated or has a live feed"))
async def push_reports(
    request: Request,
    writer: WritingCaller,
    site: Annotated[Site, Depends(writable_site)],
    query: Annotated[PushQuery, Query()],
    later: BackgroundTasks,
) -> Receipt:
    """Write tokens: store a site's buoy reports. It is safe to send the same again.

    The body is JSON such as `[{"time": "2026-01-31T06:00Z", "hs": 2.41, "te": 8.9}]`, or a file that `swellcast read`
    takes, raw or multipart. The answer counts what was taken, unchanged, flagged and refused, and gives the reasons.
    """
    options = query.read_options()

    def read(files: Files, sent_as_json: bool) -> Store:
        reading = read_push(files, options, sent_as_json=sent_as_json)

        def store(connection: Connection) -> Receipt:
            pushed = store_push(connection, site, reading.reports, utc_now)
            if pushed.hours >= _HISTORY_H:
                later.add_task(_start_refit, site, writer)
            return receipt_of(site, pushed, reading.notes, reading.refusals)

        return store

    return await take_push(request, writer, site, "reports.push", query.name, check_takes_pushes, read)


def _start_refit(site: Site, writer: Writer) -> None:
    try:
        prefect_runs.start("backfill", {"sites": [site.key], "years": 0, "guidance_days": 0}, writer.owner)
    except SwellcastError as error:
        _log.warning("%s: the pushed history is left to the nightly backfill: %s", site.key, error)

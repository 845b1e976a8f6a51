"""What every push shares: its site, its turn, its entry in the audit log and its receipt."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from fastapi import HTTPException, Request
from pydantic import BaseModel, Field
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from dashboard.api.caller import WritingCaller, database
from dashboard.api.errors import Error, explain
from dashboard.api.push.body import files_of, receive
from db.access import audit
from db.access.tokens import Writer
from db.inputs.feed_ages import METER
from db.inputs.pushes import Pushed
from db.inputs.skipped_rows import BUOY, Delivery, record_skipped
from db.sites.registry import Site, find_site
from forecasting.clock import utc_now
from forecasting.errors import SwellcastError
from forecasting.sources.buoys.notes import Notes

_MAX_LISTED = 100
_FILE = {"type": "string", "format": "binary"}


class Flag(BaseModel):
    time: datetime
    flag: str


class Receipt(BaseModel):
    site: str
    arrived_at: datetime = Field(description="No forecast that was made before this time uses what was taken.")
    taken: int = Field(description="Reports or readings that were new or revised.")
    unchanged: int = Field(description="Reports or readings that were stored already.")
    flagged: int = Field(description="Of those two kinds, those that failed a check: stored, but not used.")
    refused: int = Field(description="Reports or readings that were not stored.")
    flags: list[Flag] = Field(description=f"The first {_MAX_LISTED} that are flagged.")
    refusals: list[str] = Field(description=f"The first {_MAX_LISTED} reasons, each with its line, number or time.")
    columns: list[str] = Field(description="Which of a file's columns were taken for what.")
    warnings: list[str]


Files = Sequence[tuple[str, bytes]]
Store = Callable[[Connection], Receipt]


def writable_site(request: Request, writer: WritingCaller, key: str) -> Site:
    with database(request).connect() as connection:
        site = find_site(connection, key)
    if site is None or not writer.may_write(site):
        raise HTTPException(404, "there is no such site among those of this token")
    return site


def described(key: str, item: dict[str, Any], conflict: str) -> dict[str, Any]:
    """A route's part of the OpenAPI schema. JSON is a list of `item`, bare or under `key`."""
    listed = {"type": "array", "items": item}
    bodies = {
        "application/json": {"oneOf": [listed, {"type": "object", "required": [key], "properties": {key: listed}}]},
        "application/octet-stream": _FILE,
        "multipart/form-data": {"type": "object", "properties": {"file": {"type": "array", "items": _FILE}}},
    }
    errors = {409: f"The site {conflict}", 413: f"Too many bytes, files or {key}", 429: "Too many pushes at once"}
    content = {kind: {"schema": schema} for kind, schema in bodies.items()}
    return {
        "responses": {status: {"model": Error, "description": text} for status, text in errors.items()},
        "openapi_extra": {"requestBody": {"required": True, "content": content}},
    }


async def take_push(
    request: Request,
    writer: Writer,
    site: Site,
    action: str,
    name: str | None,
    check: Callable[[Site], None],
    read: Callable[[Files, bool], Store],
) -> Receipt:
    """`check` comes before the body is received. `read` gets its files, and whether it was sent as JSON."""
    queue, content_type = request.app.state.push_queue, request.headers.get("content-type", "")
    who = {"token": writer.token_id, "label": writer.label}
    instrument = METER if action == "meter.push" else BUOY

    def take(body: bytes) -> Receipt:
        store = read(files_of(body, content_type, name), content_type.lower().startswith("application/json"))
        with database(request).begin() as connection:
            receipt = store(connection)
            counts = receipt.model_dump(include={"taken", "unchanged", "flagged", "refused"})
            audit.record(connection, writer.owner, action, site.key, who | counts)
            record_skipped(connection, site, instrument, Delivery(utc_now(), receipt.refused, receipt.refusals))
        return receipt

    def record_failure(status: int, reason: str) -> None:
        with database(request).begin() as connection:
            audit.record(connection, writer.owner, action, site.key, who | {"failed": status})
            # A site that takes no push has no such source.
            if status != 409:
                record_skipped(connection, site, instrument, Delivery(utc_now(), None, [reason]))

    try:
        check(site)
        async with queue.turn(writer.token_id):
            body = await receive(request)
            async with queue.parsing:
                return await run_in_threadpool(take, body)
    except (SwellcastError, HTTPException) as error:
        status, reason = explain(error)
        if status < 500:
            await run_in_threadpool(record_failure, status, reason)
        raise


def receipt_of(site: Site, pushed: Pushed, notes: Notes, refusals: Sequence[str] = ()) -> Receipt:
    damage = [text for text in notes.warnings if notes.skipped and "damaged row" in text]
    return Receipt(
        site=site.key,
        arrived_at=pushed.arrived_at,
        taken=pushed.taken,
        unchanged=pushed.unchanged,
        flagged=len(pushed.flags),
        refused=notes.skipped + len(refusals) + len(pushed.refusals),
        flags=[Flag(time=time, flag=flag) for time, flag in pushed.flags[:_MAX_LISTED]],
        refusals=[*damage, *refusals, *pushed.refusals][:_MAX_LISTED],
        columns=notes.columns[:_MAX_LISTED],
        warnings=[text for text in notes.warnings if text not in damage][:_MAX_LISTED],
    )

"""An export whose URL gives the same file later, whatever is published meanwhile."""

import shlex
from datetime import datetime, timedelta

import pandas as pd
from sqlalchemy import Connection

from dashboard.api.links import export_path
from db.access.forecast_identity import refuse_hidden_members
from db.access.users import User, visible_keys, visible_target
from db.forecasts.exports import Export, export
from forecasting.products.trading.request import ExportRequest

# A forecast is stamped a moment before it commits.
_SETTLED_AFTER = timedelta(minutes=5)


def pinned_export(connection: Connection, user: User, request: ExportRequest, now: datetime) -> Export:
    target = visible_target(connection, user, request.target)
    made = export(connection, request)
    last = made.table.iloc[-1]
    if pd.isna(last["known_at"]) or last["known_at"] > now - _SETTLED_AFTER:
        pin = {"at_gate": False, "known_at": now.replace(microsecond=0)}
        if pd.notna(last["issue_time"]):
            pin["known_at"] = made.table["published_at"].max().to_pydatetime()
            pin |= {"issue_time": last["issue_time"].to_pydatetime(), "revision": int(last["revision"])}
        made = export(connection, request.model_copy(update=pin))
    refuse_hidden_members(connection, user, target, made.issues)
    return made.told_to(visible_keys(connection, user))


def curl_line(origin: str, request: ExportRequest, file_name: str) -> str:
    where = shlex.join(["-o", file_name, origin + export_path(request)])
    return f'curl --fail -H "Authorization: Bearer $SWELLCAST_TOKEN" {where}'

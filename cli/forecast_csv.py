"""A published issue as CSV."""

from collections.abc import Sequence
from datetime import datetime
from typing import TextIO

from sqlalchemy import Connection

from db.forecasts import read_issue
from forecasting.clock import ISO_FORMAT

_SITES_AT_ONCE = 50


def write_issue(connection: Connection, keys: Sequence[str], issue_time: datetime, stream: TextIO) -> None:
    for start in range(0, len(keys), _SITES_AT_ONCE):
        rows = read_issue(connection, keys[start : start + _SITES_AT_ONCE], issue_time)
        rows["simulated"] = rows["simulated"].map({True: "true", False: "false"})
        rows.to_csv(
            stream, header=start == 0, index=False, date_format=ISO_FORMAT, float_format="%.6g", lineterminator="\n"
        )

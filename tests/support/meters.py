"""Meter readings for tests of what reads them."""

import pandas as pd

from db.inputs.arrival import Origin
from db.inputs.meters import store_readings


def push_readings(connection, site, start, mw, at, minutes=60):
    """Consecutive readings from `start`, known from `at`. NaN leaves a gap."""
    starts = pd.date_range(start, periods=len(mw), freq=f"{minutes}min")
    readings = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(minutes=minutes), "mw": mw, "flag": ""})
    store_readings(connection, site, readings.dropna().astype({"mw": float}), Origin.PUSH, pd.Timestamp(at))

"""The present, as something that can be handed in."""

from collections.abc import Callable

import pandas as pd

Clock = Callable[[], pd.Timestamp]


def utc_now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")

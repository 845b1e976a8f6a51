"""Sums by lead, as the columns `leads_h` and `sums` hold them."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from forecasting.clock import HORIZON_H
from forecasting.distribution import Floats

_STORED_FLOAT = "<f4"


def packed(by_lead: Floats) -> dict[str, Any]:
    """From sums by lead, from 0 to HORIZON_H, whose first column is the count."""
    leads = np.flatnonzero(by_lead[:, 0])
    return {"leads_h": leads.tolist(), "sums": zlib.compress(by_lead[leads].T.astype(_STORED_FLOAT).tobytes())}


def added_up(rows: Iterable[Sequence[Any]], keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Each row has its `keys`, then `leads_h` and `sums`. The result is indexed by `keys` and `lead_h`."""
    totals: dict[tuple[str, ...], Floats] = defaultdict(lambda: np.zeros((HORIZON_H + 1, len(columns))))
    for *key, leads, sums in rows:
        totals[tuple(key)][leads] += np.frombuffer(zlib.decompress(sums), _STORED_FLOAT).reshape(len(columns), -1).T
    labels = [(*key, lead) for key in sorted(totals) for lead in range(HORIZON_H + 1)]
    values = np.reshape([totals[key] for key in sorted(totals)], (-1, len(columns)))
    table = pd.DataFrame(values, pd.MultiIndex.from_tuples(labels, names=[*keys, "lead_h"]), list(columns))
    return table[table["n"] > 0]

"""Several stations' files as one record."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from glob import glob
from os.path import lexists
from pathlib import Path

import pandas as pd

from forecasting.known import Known
from forecasting.sources.read_options import DEFAULT_OPTIONS, ReadOptions
from forecasting.verification.site_record import read_site_record


def matching_files(pattern: str) -> list[Path]:
    """The file of that name, or else those that match. If none does it is kept, for the reader to refuse."""
    names = [] if lexists(pattern) else sorted(glob(pattern))  # noqa: PTH207
    return [Path(name) for name in names or [pattern]]


def read_stations(
    files: Mapping[str, Sequence[Path]], fit_until: datetime, options: ReadOptions = DEFAULT_OPTIONS
) -> Known:
    """Up to the last report of any station. Te ratios come from the reports up to `fit_until` alone."""
    hourly = pd.concat(
        read_site_record(paths, fit_until, options=options).hourly.assign(site=name) for name, paths in files.items()
    )
    return Known.from_frames(list(files), hourly, None, hourly["time"].max() if len(hourly) else fit_until)

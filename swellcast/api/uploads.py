"""A file or data frame as the body and query of a push."""

import gzip
from dataclasses import replace
from pathlib import Path

import pandas as pd

from forecasting.errors import InputError, SwellcastError
from forecasting.sources.files import read_content
from forecasting.sources.frames import Source
from forecasting.sources.read_options import DecimalMark, ReadOptions


def upload(sources: list[Source], options: ReadOptions) -> tuple[bytes, dict[str, str | list[str]]]:
    """A frame goes as the CSV it would be saved as, in which row 0 is line 2."""
    if len(sources) != 1:
        raise SwellcastError("a push takes one data frame or file")
    if isinstance(source := sources[0], pd.DataFrame):
        name, content, options = "data frame", _csv(source), replace(options, decimal=DecimalMark.POINT)
    else:
        name, content = Path(source).name, read_content(source)
    plain = {name: value for name, value in vars(options).items() if name not in ("columns", "good_flags")}
    query: dict[str, str | list[str]] = {option: str(value) for option, value in plain.items() if value}
    if options.columns:
        query["column"] = [f"{ours}={theirs}" for ours, theirs in options.columns.items()]
    if options.good_flags:
        query["good_flags"] = ",".join(options.good_flags)
    return gzip.compress(content, compresslevel=3), {"name": name, **query}


def _csv(frame: pd.DataFrame) -> bytes:
    if frame.empty:
        raise InputError("data frame", "is empty")
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).to_csv(index=False, lineterminator="\n").encode()

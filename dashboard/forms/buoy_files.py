"""Uploaded buoy files: the fields that ask for them, and reading them within a push's limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
import streamlit as st
from fastapi import HTTPException
from streamlit.runtime.uploaded_file_manager import UploadedFile

from dashboard.api.push.reading import MAX_REPORTS, read_push
from db.inputs.skipped_rows import Delivery, damaged
from forecasting.clock import iso
from forecasting.errors import InputError, SwellcastError
from forecasting.sources.files import MEGABYTE, unpack
from forecasting.sources.read_options import (
    DateOrder,
    DecimalMark,
    HeightUnit,
    Period,
    ReadOptions,
    parse_columns,
    parse_flags,
)

MAX_FILES, MAX_UNPACKED_BYTES = 30, 64 * MEGABYTE
_LARGER = "add the site with fewer, and the rest with `swellcast import`"


@dataclass(frozen=True)
class Upload:
    names: list[str]
    reports: pd.DataFrame
    skipped: Delivery


def ask_for_files() -> tuple[Sequence[UploadedFile], Callable[[], ReadOptions]]:
    """Inside a form. The options are checked only when they are called for, so that the form is drawn whole."""
    files = st.file_uploader("Buoy files: CSV, Excel, NetCDF or a provider's own", accept_multiple_files=True)
    with st.expander("If a file can be read in two ways"):
        st.caption("An error that asks for an option, such as `--date-order`, means the field of that name.")
        with st.container(horizontal=True):
            order = st.selectbox("Date order", list(DateOrder), None, placeholder="The file's", width=140)
            unit = st.selectbox("Height unit", list(HeightUnit), None, placeholder="The file's", width=140)
            decimal = st.selectbox("Decimal", list(DecimalMark), None, placeholder="The file's", width=140)
            period = st.selectbox("Period", list(Period), None, placeholder="The file's", width=140)
            zone = st.text_input("Timezone", placeholder="UTC", width=170).strip()
            columns = st.text_input("Column", placeholder="hs=Altura; time=Fecha", width=220)
            flags = st.text_input("Good flags", placeholder="0,1", width=110).strip()
        skip = st.checkbox("Skip bad rows")

    def options() -> ReadOptions:
        named = parse_columns(pair for pair in columns.split(";") if pair.strip())
        return ReadOptions(
            order, unit, decimal, zone or None, period, named, parse_flags(flags) if flags else None, skip
        )

    return files, options


def read_upload(files: Sequence[UploadedFile], options: ReadOptions, now: datetime) -> Upload:
    """All of the files or, if one is bad, none. A browser's file name never becomes a path."""
    if not files:
        raise SwellcastError("choose a buoy file")
    if len(files) > MAX_FILES:
        raise SwellcastError(f"there are more than {MAX_FILES} files; {_LARGER}")
    contents, size = [], 0
    for file in files:
        contents.append((file.name, content := unpack(file.getvalue(), file.name)))
        if (size := size + len(content)) > MAX_UNPACKED_BYTES:
            raise InputError(file.name, f"takes the files past {MAX_UNPACKED_BYTES // MEGABYTE} MB unpacked; {_LARGER}")
    names = [file.name for file in files]
    try:
        reading = read_push(contents, options, sent_as_json=False)
    except HTTPException:
        raise InputError(
            ", ".join(names), f"too many rows, as the limit is {MAX_REPORTS:,} reports; {_LARGER}"
        ) from None
    is_future = reading.reports["time"] > now
    future = [f"{iso(time)} is in the future; check the time zone" for time in reading.reports["time"][is_future]]
    if future and is_future.all():
        raise InputError(", ".join(names), f"every report is in the future, from {iso(reading.reports['time'].min())}")
    skipped = damaged(reading.notes.warnings, now, [*reading.refusals, *future])
    return Upload(names, reading.reports[~is_future].reset_index(drop=True), skipped)

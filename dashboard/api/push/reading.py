"""From a push's files and query to raw reports."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from fastapi import HTTPException
from pydantic import Field

from dashboard.api.push.json_reports import json_reports, listed_reports
from dashboard.api.queries import Strict
from forecasting.errors import InputError, NoWavesError, SwellcastError
from forecasting.sources.buoys.notes import Notes, collecting_notes, note_warning
from forecasting.sources.buoys.report_frame import WeatherOnlyError, merge_reports
from forecasting.sources.buoys.reports import parse_reports
from forecasting.sources.read_options import DEFAULT_OPTIONS, DateOrder, DecimalMark, HeightUnit, Period, ReadOptions

MAX_REPORTS = 200_000
# Counted before parsing, where each would take far more memory than its few bytes.
_MAX_LINES_AND_BRACKETS = 1_000_000


class PushQuery(Strict):
    name: str | None = Field(None, description="The file's name, which dates a Datawell spectrum.")
    column: list[str] = Field([], description="OURS=THEIRS, such as hs=Altura: what a column holds. Repeatable.")
    timezone: str | None = Field(None, description="The zone of a file's times that have no offset, if not UTC.")
    date_order: DateOrder | None = Field(None, description="dmy, mdy or ymd: the order in 03/04/2024.")
    height_unit: HeightUnit | None = Field(None, description="m, ft or cm, for heights whose column names no unit.")
    decimal: DecimalMark | None = Field(None, description="point or comma.")
    period: Period | None = Field(None, description="te, tp or apd: what a column named just `period` holds.")
    good_flags: str | None = Field(None, description="The values of the file's quality flags that pass, such as 0,1.")
    skip_bad_rows: bool = Field(False, description="Refuse only the damaged rows of your own table, not all of it.")

    def read_options(self) -> ReadOptions:
        columns = {ours.strip(): theirs for ours, _, theirs in (each.partition("=") for each in self.column)}
        if len(columns) < len(self.column):
            raise SwellcastError("column: a name is given twice")
        flags = None if self.good_flags is None else tuple(each.strip() for each in self.good_flags.split(","))
        others = self.model_dump(exclude={"name", "column", "good_flags"})
        return ReadOptions(**others, columns=columns, good_flags=flags)


@dataclass(frozen=True)
class Reading:
    """`refusals` has a line for each JSON report that is left out. A file's damaged rows are in `notes`."""

    reports: pd.DataFrame
    refusals: list[str]
    notes: Notes


def read_push(files: Sequence[tuple[str, bytes]], options: ReadOptions, *, sent_as_json: bool) -> Reading:
    """As with `swellcast read`, a file without waves is a warning if another holds some, and else an error."""
    check_size(files)
    frames, refusals, waveless = [], [], []
    with collecting_notes() as notes:
        for name, content in files:
            if (listed := listed_reports(content, name, declared=sent_as_json)) is None:
                try:
                    frames.append(parse_reports(content, name, options))
                except NoWavesError as error:
                    waveless.append(error)
            else:
                if options not in (DEFAULT_OPTIONS, ReadOptions(skip_bad_rows=True)):
                    raise InputError(name, "is JSON with fixed names and units, so the options for files do not apply")
                check_count(len(listed), MAX_REPORTS)
                frame, refused = json_reports(listed, name)
                frames.append(frame)
                refusals += refused
            check_count(sum(map(len, frames)), MAX_REPORTS)
        if not frames:
            raise waveless[0]
        for problem in waveless:
            note_warning(problem.source, problem.cause)
    weather = [error.reports for error in waveless if isinstance(error, WeatherOnlyError)]
    check_count(sum(map(len, [*weather, *frames])), MAX_REPORTS)
    return Reading(merge_reports([*weather, *frames]), refusals, notes)


def check_size(files: Sequence[tuple[str, bytes]]) -> None:
    check_count(sum(content.count(mark) for _, content in files for mark in (b"[", b"{")), _MAX_LINES_AND_BRACKETS)
    lines = sum(max(content.count(b"\n"), content.count(b"\r")) for _, content in files)
    check_count(lines, _MAX_LINES_AND_BRACKETS)


def check_count(count: int, limit: int) -> None:
    if count > limit:
        limits = f"{MAX_REPORTS:,} reports or readings, in {_MAX_LINES_AND_BRACKETS:,} lines or JSON objects"
        raise HTTPException(413, f"a push has up to {limits}; split it")

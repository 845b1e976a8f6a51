"""The client of any wave model's feed: it takes a run from the mirrors in turn, once for all sites."""

import logging
import math
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timedelta

import pandas as pd

from forecasting.clock import iso
from forecasting.errors import FeedError
from forecasting.sources import http
from forecasting.sources.guidance.feeds.download import RunDownload, UnusableError
from forecasting.sources.guidance.feeds.gathering import Gathering
from forecasting.sources.guidance.feeds.mirrors import MirrorMemory
from forecasting.sources.guidance.feeds.wave_model import WaveModel
from forecasting.sources.guidance.grib_cells import Points

log = logging.getLogger(__name__)

_PROBE_TIMEOUT_S = 3.0
# A mirror that gave some steps and failed at others is asked for the rest, after the other mirrors.
_TURNS = 3


@dataclass(frozen=True)
class FetchedRun:
    """A guidance frame, the steps worth asking for again, and the sites without a sea cell, each with the reason."""

    frame: pd.DataFrame
    missing_steps: tuple[int, ...]
    complete: bool
    skipped_sites: Mapping[str, str]
    # The steps that the frame covers, and what went wrong at each mirror that failed.
    steps: tuple[int, ...] = ()
    failures: tuple[str, ...] = ()


@dataclass(eq=False)
class WaveFeed:
    model: WaveModel
    roots: Sequence[str]
    timeout_s: float = 30.0
    retries: int = 2
    # Downloaded beside the height.
    fields: Collection[str] = ("te", "wave_dir_deg")
    # The time for one run, of which each mirror has an equal share at a turn.
    budget_s: float = 600.0
    memory: MirrorMemory | None = None
    backoff_s: float = 0.5

    def __post_init__(self) -> None:
        if not self.roots:
            raise FeedError(f"no {self.model.title} mirror is set")
        self.roots = [root.rstrip("/") for root in self.roots]
        self._memory = self.memory or MirrorMemory()
        self._files = self.model.files_for(self.fields)

    @property
    def step_bytes(self) -> int:
        """About how much one step downloads."""
        return self.model.field_bytes * sum(len(file.parameters) for file in self._files)

    def run_times(self, start: datetime, end: datetime) -> list[pd.Timestamp]:
        """The runs that start from `start` to `end`, both included, oldest first, published or not."""
        return self.model.run_times(start, end)

    def steps(self, run_time: datetime) -> tuple[int, ...]:
        """The steps, in hours, that a complete run has."""
        return self.model.steps(run_time)

    def answers(self) -> bool:
        """Whether any mirror can be reached, within a few seconds. Even "no such file" is an answer."""
        run_time = (pd.Timestamp.now("UTC") - timedelta(days=1)).floor("D") + timedelta(hours=self.model.run_hours[0])
        timeout_s = min(self.timeout_s, _PROBE_TIMEOUT_S)

        def reached(root: str) -> bool:
            download = RunDownload(self.model, self._files, root, run_time, timeout_s, 0, 0, math.inf)
            try:
                with http.new_client() as client:
                    download.ranges(client, self._files[0], self.model.steps_h[0])
            except FeedError:
                return False
            return True

        with ThreadPoolExecutor(len(self.roots)) as pool:
            return any(pool.map(reached, self.roots))

    def fetch_run(self, run_time: datetime, points: Points, steps: Iterable[int] | None = None) -> FetchedRun:
        """What the mirrors have of a run, or of some of its steps. FeedError only if none gave a usable answer."""
        [run] = self.fetch_parts(run_time, points, steps)
        return run

    def fetch_parts(
        self,
        run_time: datetime,
        points: Points,
        steps: Iterable[int] | None = None,
        *,
        every_s: float = math.inf,
        until: float = math.inf,
    ) -> Iterator[FetchedRun]:
        """As `fetch_run`, but hands over the new steps `every_s`. It ends by `until`, on the monotonic clock."""
        wanted = sorted(set(self.model.steps_h if steps is None else steps))
        run = Gathering(self.model.source, pd.Timestamp(run_time).tz_convert("UTC"), points, wanted)
        promised = set(wanted).intersection(self.steps(run.run_time))
        failures: dict[str, str] = {}
        handed_at = time.monotonic()
        until = min(until, handed_at + self.budget_s)

        def part() -> FetchedRun:
            new, frame, skipped = run.hand_over()
            missing = tuple(sorted(promised - run.taken))
            return FetchedRun(frame, missing, not missing, skipped, new, tuple(failures.values()))

        turns = [(root, 1) for root in self._memory.in_order(self.roots)]
        while turns and run.left and time.monotonic() < until and not (run.taken and run.taken >= promised):
            (root, turn), had = turns.pop(0), len(run.taken)
            share_ends = time.monotonic() + self.budget_s / len(self.roots)
            download = RunDownload(
                *(self.model, self._files, root, run.run_time),
                *(self.timeout_s, self.retries, self.backoff_s, min(share_ends, until)),
            )
            error = None
            for step in download.steps(run.left):
                fault = step and run.add(step)
                error = error if error and not isinstance(error, UnusableError) else fault or error
                if run.has_new and time.monotonic() - handed_at >= every_s:
                    yield part()
                    handed_at = time.monotonic()
            gained = len(run.taken) > had
            if run.left and time.monotonic() >= min(share_ends, until):
                error = FeedError(f"{http.public_url(root)}: is too slow, with {len(run.left)} steps to go")
                failures[root] = str(error)
                # A turn cut short by the caller's deadline says little of the mirror.
                if time.monotonic() >= share_ends:
                    self._memory.note(root, str(error))
            elif error:
                failures[root] = str(error)
                self._memory.note(root, str(error))
            elif gained:
                failures.pop(root, None)
                self._memory.note(root, None)
            if error and gained and turn < _TURNS and not (download.given_up or isinstance(error, UnusableError)):
                turns.append((root, turn + 1))
        run.accept_partial()
        if len(failures) == len(set(self.roots)) and not run.taken:
            causes = "; ".join(failures.values())
            raise FeedError(f"no {self.model.title} mirror gave the run of {iso(run.run_time)}: {causes}")
        for failure in failures.values():
            log.warning("A mirror of %s failed: %s", self.model.title, failure)
        yield part()

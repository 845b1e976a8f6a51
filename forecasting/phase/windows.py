"""Windows and their targets, cut from records and split 80/10/10 in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from forecasting.distribution import Floats
from forecasting.errors import SwellcastError
from forecasting.phase.records import TIME_TOLERANCE_S, Record, resample, usual_step_s

MOST_STEPS = 4000
# Longer records give every second or third window, and so on: neighbours nearly repeat each other.
_MOST_TRAINING_VALUES = 20_000_000
_LEAST_WINDOWS = 10


@dataclass(frozen=True)
class Layout:
    """`leads` are in steps from the window's last sample. Those up to zero reconstruct a downstream point."""

    rate_hz: float
    window_steps: int
    leads: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "leads", tuple(int(lead) for lead in self.leads))

    @classmethod
    def from_seconds(cls, rate_hz: float, window_s: float, horizon_s: float, reconstruct_s: float = 0.0) -> Self:
        """Each length goes to the nearest whole step."""

        def steps(name: str, seconds: float, least: int) -> int:
            if not (math.isfinite(seconds * rate_hz) and least <= round(seconds * rate_hz) <= MOST_STEPS):
                span = f"{least / rate_hz:g} to {MOST_STEPS / rate_hz:g} s"
                raise SwellcastError(f"at {rate_hz:g} Hz the {name} must be {span}, not {seconds:g}")
            return round(seconds * rate_hz)

        leads = range(1 - steps("reconstruction", reconstruct_s, 0), steps("horizon", horizon_s, 1) + 1)
        return cls(rate_hz, steps("window", window_s, 2), tuple(leads))

    @property
    def leads_s(self) -> Floats:
        return np.array(self.leads) / self.rate_hz

    @property
    def window_offsets_s(self) -> Floats:
        return np.arange(1 - self.window_steps, 1) / self.rate_hz


@dataclass(frozen=True)
class Windows:
    """In time order: `source` by window and step, `target` by window and lead, `record` as a place among records."""

    source: Floats
    target: Floats
    record: NDArray[np.int64]
    origin_s: Floats

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.source[rows], self.target[rows], self.record[rows], self.origin_s[rows])


class Split(NamedTuple):
    training: Windows
    calibration: Windows
    test: Windows


def cut(records: Sequence[Record], layout: Layout, share: tuple[float, float] = (0, 1), stride: int = 1) -> Windows:
    """The windows whose origin and targets all lie in this share of the samples. A window may reach back before it."""
    total = sum(map(len, records))
    first, end = (round(each * total) for each in share)
    offsets_s, leads_s = layout.window_offsets_s, layout.leads_s
    parts = [(np.empty((0, len(offsets_s))), np.empty((0, len(leads_s))), np.empty(0, np.int64), np.empty(0))]
    for place, record in enumerate(records):
        times = record.times_s
        own = times[max(first, 0) : max(end, 0)]
        first, end = first - len(record), end - len(record)
        if len(own) < 2:
            continue
        earliest = max(times[0] - offsets_s[0], own[0] - leads_s.min()) - TIME_TOLERANCE_S
        origins = own[(own >= earliest) & (own <= own[-1] - leads_s.max() + TIME_TOLERANCE_S)]
        origins = origins[:: stride * max(1, round(1 / (layout.rate_hz * usual_step_s(times))))]
        source = resample(times, record.source, origins, offsets_s)
        parts.append((source, resample(times, record.target, origins, leads_s), np.full(len(origins), place), origins))
    return Windows(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def split(records: Sequence[Record], layout: Layout) -> Split:
    """The first 80 % of the samples, the next 10 % and the rest. No two parts share a target."""
    steps = sum(np.ptp(record.times_s) for record in records) * layout.rate_hz
    stride = max(1, math.ceil(0.8 * steps * (layout.window_steps + len(layout.leads)) / _MOST_TRAINING_VALUES))
    parts = Split(
        cut(records, layout, (0, 0.8), stride), cut(records, layout, (0.8, 0.9), stride), cut(records, layout, (0.9, 1))
    )
    for name, part in parts._asdict().items():
        if len(part) < _LEAST_WINDOWS:
            span_s = (layout.window_steps + max(layout.leads)) / layout.rate_hz
            raise SwellcastError(
                f"the {name} part has {len(part)} windows of {span_s:g} s without a gap, and needs {_LEAST_WINDOWS}; "
                "give longer records, or a shorter window and horizon"
            )
    return parts

"""Unbroken stretches of a probe's samples, and their causal resampling.

A window is laid back from a real sample, its origin, in even steps. Its last value is that sample and the others are
interpolated between earlier ones. A fixed grid would need the sample after the origin to interpolate its last value.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from forecasting.distribution import Floats

# A step this many times the usual one is a gap: above any jitter, and below one lost sample.
GAP_STEPS = 1.75
# The rounding of times, which for seconds since 1970 is a quarter of this.
TIME_TOLERANCE_S = 1e-6


@dataclass(frozen=True)
class Record:
    """`source` is `target` for one sensor. Samples are `1 / rate_hz` apart, unless `sampled_s` gives their times.

    Then `rate_hz` is the rate that windows are resampled to. `times_s` holds the times in either case.
    """

    name: str
    rate_hz: float
    start_s: float
    source: Floats
    target: Floats
    sampled_s: Floats | None = None

    def __len__(self) -> int:
        return len(self.source)

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self)) / self.rate_hz if self.sampled_s is None else self.sampled_s


def usual_step_s(times_s: Floats) -> float:
    """The mean step between samples, gaps and restarts aside. NaN if time never advances."""
    steps = np.diff(times_s)
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[(steps < GAP_STEPS * middle) & (steps > middle / GAP_STEPS)].mean())


def resample(times_s: Floats, values: Floats, origins_s: Floats, offsets_s: Floats) -> Floats:
    """By origin and offset. Where origins are sample times, offsets up to zero use no later sample."""
    return np.asarray(np.interp(origins_s[:, None] + offsets_s, times_s, values))


class Resampler:
    """The windows of a live stream, one for each sample: the same ones that `windows.cut` takes from a file.

    A step over `gap_s`, a time that does not advance or a value that is not finite starts the window anew.
    A stream may also come at `rate_hz` itself, though the files that set `gap_s` were sampled faster.
    """

    def __init__(self, rate_hz: float, window_steps: int, gap_s: float | None = None) -> None:
        self._offsets_s = np.arange(1 - window_steps, 1) / rate_hz
        self._gap_s = GAP_STEPS / rate_hz if gap_s is None else gap_s
        self._slow_gap_s = max(self._gap_s, GAP_STEPS / rate_hz)
        self._times: deque[float] = deque()
        self._values: deque[float] = deque()

    def breaks(self, time_s: float) -> bool:
        """Whether a sample at this time would not continue the ones before."""
        times = self._times
        as_in_files = len(times) > 1 and times[-1] - times[-2] <= self._gap_s
        return bool(times) and not 0 < time_s - times[-1] <= (self._gap_s if as_in_files else self._slow_gap_s)

    def reset(self) -> None:
        self._times.clear()
        self._values.clear()

    def push(self, time_s: float, value: float) -> Floats | None:
        """The window that ends at this sample, oldest value first, or None while it fills."""
        usable = math.isfinite(value) and math.isfinite(time_s)
        if not usable or self.breaks(time_s):
            self.reset()
        if not usable:
            return None
        self._times.append(time_s)
        self._values.append(value)
        first_s = time_s + self._offsets_s[0]
        while len(self._times) > 1 and self._times[1] <= first_s:
            self._times.popleft()
            self._values.popleft()
        if self._times[0] > first_s + TIME_TOLERANCE_S:
            return None
        window: Floats = resample(np.array(self._times), np.array(self._values), np.array([time_s]), self._offsets_s)[0]
        return window

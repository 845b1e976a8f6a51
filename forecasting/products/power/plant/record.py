"""A farm's past, hour by hour: the measured sea beside the meter."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from forecasting.clock import Hours, to_hours
from forecasting.distribution import Floats
from forecasting.known import Known


@dataclass(frozen=True)
class FarmRecord:
    """The hours up to and including `last_hour`. NaN where nothing was known."""

    last_hour: int
    hs: Floats
    te: Floats
    mw: Floats

    @classmethod
    def of(cls, known: Known, metered: pd.DataFrame | None, length_h: int) -> Self:
        """The last hours of one site's view. `metered` has `time` and `mw`; what lies after the view is dropped."""
        hours = np.arange(known.hour - length_h + 1, known.hour + 1)
        hs, te, mw = known.observed("hs", hours)[0], known.observed("te", hours)[0], np.full(length_h, np.nan)
        if metered is not None:
            places = to_hours(metered["time"]) - hours[0]
            inside = (places >= 0) & (places < len(mw))
            mw[places[inside]] = metered["mw"].to_numpy(np.float64)[inside]
        return cls(known.hour, hs, te, mw)

    @property
    def hours(self) -> Hours:
        return np.arange(self.last_hour - len(self.hs) + 1, self.last_hour + 1)

    def window(self, last_hour: int, length_h: int) -> Self:
        """The hours that end at `last_hour`, with NaN for those outside the record."""
        places = np.arange(last_hour - length_h, last_hour) - self.last_hour + len(self.hs)
        places = np.where((places >= 0) & (places < len(self.hs)), places, -1)
        return type(self)(last_hour, *(np.append(each, np.nan)[places] for each in (self.hs, self.te, self.mw)))

"""A site's Te ratios, and since when they could have been known."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from forecasting.clock import REPORT_DELAY, iso
from forecasting.sources.energy_period import TeRatios, fit_te_ratios


@dataclass(frozen=True)
class SiteRatios:
    """Stored as JSON in `sites.te_ratios`. A stated ratio holds for all time, and beats a fitted one."""

    stated_per_apd: float | None = None
    per_apd: float | None = None
    per_tp: float | None = None
    fitted_on: int = 0
    known_at: str | None = None

    @property
    def before_fit(self) -> TeRatios:
        return TeRatios(self.stated_per_apd)

    @property
    def current(self) -> TeRatios:
        return TeRatios(self.stated_per_apd or self.per_apd, self.per_tp)

    def refitted(self, reports: pd.DataFrame) -> Self:
        """Only once the measurements have doubled, since a new ratio revises every estimated hour."""
        measured = reports.loc[reports["te"].notna(), "time"]
        if len(measured) <= 2 * self.fitted_on or (ratios := fit_te_ratios(reports)) == TeRatios():
            return self
        known_at = iso(measured.max().ceil("h") + REPORT_DELAY)
        return replace(self, per_apd=ratios.per_apd, per_tp=ratios.per_tp, fitted_on=len(measured), known_at=known_at)

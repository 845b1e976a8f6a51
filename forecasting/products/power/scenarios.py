"""Seeded joint paths of Hs and Te with the published marginals, and the power they give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.distribution import Distribution, Floats
from forecasting.products.periods import HOURS_AHEAD
from forecasting.products.power.availability import Plan
from forecasting.products.power.copula import WIDTH
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths, every_hour, total
from forecasting.products.power.plant.plant import Plant
from forecasting.products.power.plant.record import FarmRecord

SCENARIOS = 500
VERSION = "copula.3"
_STRATA = (np.arange(SCENARIOS) + 0.5) / SCENARIOS
_SITES_AT_ONCE = 50


@dataclass(frozen=True)
class FarmOutlook:
    """One issue at one site. `root` is from `copula.site_root`. A `plant` takes the matrix's place."""

    key: str
    issue_hour: int
    farm: Farm
    hs: Distribution
    te: Distribution
    root: Floats
    recent: FarmRecord | None = None
    plans: Sequence[Plan] = ()
    plant: Plant | None = None

    def noise(self) -> Floats:
        return _noise(self.key, self.issue_hour)

    def sea(self, noise: Floats) -> tuple[Floats, Floats]:
        """Hs and Te by scenario and lead."""
        hs, te = np.hsplit(_ranked([self.hs, self.te], self.root, noise), 2)
        return hs, te

    def paths(self, noise: Floats) -> PowerPaths:
        """The sea is laid on every hour before it is converted, as power jumps at the cut-out."""
        hs, te = map(every_hour, self.sea(noise))
        recent = self.recent or FarmRecord(self.issue_hour, *np.full((3, 1), np.nan))
        shut_down = self.farm.shut_down(hs, before=recent.hs)
        if self.plant:
            [rng] = _rng(self.key, self.issue_hour).spawn(1)
            mw = self.plant.draw_mw(self.farm, recent, self.plans, hs, te, rng)
        else:
            mw = self.farm.devices_mw(hs, te)
        mw = self.farm.under(self.plans, mw * ~shut_down, self.issue_hour + HOURS_AHEAD)
        return PowerPaths(mw, shut_down, self.farm.capacity_mw)


def height_paths(key: str, issue_hour: int, hs: Distribution, root: Floats) -> Floats:
    """Hs by scenario and hour, as a farm at the site would draw it. It needs no forecast of Te."""
    return every_hour(_ranked([hs], root, _noise(key, issue_hour)))


def farm_paths(outlook: FarmOutlook) -> PowerPaths:
    return outlook.paths(outlook.noise())


def portfolio_paths(members: Sequence[FarmOutlook], between: Floats) -> PowerPaths:
    """`between` is from `copula.between_sites_root`, for the members in the same order."""
    return total(_joint_paths(members, between))


def _rng(key: str, issue_hour: int) -> np.random.Generator:
    # A seed cannot be negative, as hours before 1970 are.
    return np.random.default_rng([issue_hour % 2**32, *key.encode()])


def _noise(key: str, issue_hour: int) -> Floats:
    return _rng(key, issue_hour).standard_normal((SCENARIOS, WIDTH))


def _ranked(marginals: Sequence[Distribution], root: Floats, noise: Floats) -> Floats:
    """By scenario, then each marginal's leads. The copula sets only the ranks: each lead takes every stratum once."""
    strata = np.vstack([each.quantile(_STRATA) for each in marginals])
    values = np.empty(strata.shape)
    np.put_along_axis(values, np.argsort(root.T[: len(strata)] @ noise.T, axis=1), strata, axis=1)
    return values.T


def _joint_paths(members: Sequence[FarmOutlook], between: Floats) -> Iterator[PowerPaths]:
    noise = np.empty((len(members), SCENARIOS, WIDTH), dtype=np.float32)
    for row, member in enumerate(members):
        noise[row] = member.noise()
    for start in range(0, len(members), _SITES_AT_ONCE):
        some = slice(start, start + _SITES_AT_ONCE)
        mixed = np.tensordot(between.T[some].astype(np.float32), noise, axes=1)
        for member, own in zip(members[some], mixed, strict=True):
            yield member.paths(own)

"""Whether one network is better than another on a holdout: a paired test over sites and blocks of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import stdtr

from forecasting.distribution import Floats
from forecasting.models.corrector import Corrector
from forecasting.models.rls import KNOTS_H
from forecasting.training.datasets import Dataset, TrainingSplit

# About the life of a storm. Errors in one block go together, at one site and between sites.
_BLOCK_H = 4 * 24
_LEAST_BLOCKS, _LEAST_SITES = 3, 5
# One block at one site can count for no more than this share of what RLS lost there.
_MOST_DIFFERENCE = 0.3
# An untrained network is RLS, and beats it by a hair half of the time.
_LEAST_GAIN = 0.0002
# A wrong promotion costs little, as each site's blend drops a poor member. A missed one costs all of the gain.
SIGNIFICANCE = 0.25


@dataclass(frozen=True)
class HoldoutLosses:
    """By site and block: the loss of `rls`, of a network `alone`, and of the two evenly `blended`, as it serves."""

    table: pd.DataFrame

    @classmethod
    def of(cls, network: Corrector | None, splits: Sequence[TrainingSplit]) -> Self:
        """None is RLS alone."""
        return cls.at_sites(network, [(split.site, split.holdout) for split in splits])

    @classmethod
    def at_sites(cls, network: Corrector | None, holdouts: Sequence[tuple[str, Dataset]]) -> Self:
        parts = []
        for site, holdout in holdouts:
            if not len(holdout.observed):
                continue
            losses = dict.fromkeys(("rls", "alone", "blended"), holdout.rls_losses)
            if network is not None:
                own = network.correct(holdout.inputs, holdout.base, KNOTS_H)
                losses.update(alone=holdout.losses(own), blended=holdout.losses((holdout.base.log_quantiles + own) / 2))
            parts.append(pd.DataFrame({"site": site, "block": holdout.inputs.issues // _BLOCK_H, **losses}))
        return cls(pd.concat(parts).groupby(["site", "block"]).sum())

    @property
    def crps(self) -> float:
        """Of the network alone, over that of RLS."""
        return float(self.table["alone"].sum() / self.table["rls"].sum())

    def p_value(self, other: Self) -> float:
        """One-sided: the chance of so large a gain over `other` if there were none."""
        bound = _MOST_DIFFERENCE * self.table["rls"]
        gains = other.table["blended"] - self.table["blended"] - _LEAST_GAIN * self.table["rls"]
        return gain_p_value(gains.clip(-bound, bound))


def gain_p_value(gains: pd.Series) -> float:
    """Student's test on the gains summed by block and, with enough sites, by site. Both must show the gain."""
    by_block, by_site = (gains.groupby(level=name).sum().to_numpy() for name in ("block", "site"))
    if len(by_block) < _LEAST_BLOCKS:
        return 1.0
    return max(_student(by_block), _student(by_site) if len(by_site) >= _LEAST_SITES else 0.0)


def _student(gains: Floats) -> float:
    error = max(gains.std(ddof=1) / np.sqrt(len(gains)), 1e-12)
    return float(stdtr(len(gains) - 1, -gains.mean() / error))

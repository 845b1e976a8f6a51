"""Training an outage model, and trying it on held-out days on which the site is blanked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from forecasting.clock import CYCLE_H, Hours
from forecasting.distribution import Distribution, Floats
from forecasting.errors import TrainingError
from forecasting.known import USEFUL_REPORT_H, Known
from forecasting.models.base import LOOKBACK_H
from forecasting.models.rls import Rls
from forecasting.quantities import Variable
from forecasting.reconstruction.model import Reconstruction
from forecasting.reconstruction.outage import OutageModel, Rebuilt, blanked, candidates
from forecasting.reconstruction.outage_mix import MIX_KNOTS_H, Candidates, tune_mix
from forecasting.verification import scores

LEAST_SHARED_DAYS = 60
_MOST_HELD_OUT_DAYS = 365
# The site's model is brought up to date between blocks, as it is between real outages.
_BLOCK_H = 30 * 24
_SHORT_OUTAGE_EVERY_H = 5 * 24
_HALF_H = 10 * 24
# Less than this is won by chance too.
_CLEAR_GAIN = 0.98


@dataclass(frozen=True)
class Verdict:
    """Over all the trial's outages and leads, with settings chosen on other days than those scored."""

    crps: float
    own_crps: float

    @property
    def won(self) -> bool:
        return self.crps < _CLEAR_GAIN * self.own_crps


def shared_days(known: Known) -> Hours:
    """Days since 1970 on which the first site and at least one other gave Hs."""
    reported = np.isfinite(known.history(Variable.HS))
    return np.unique((known.first_hour + np.flatnonzero(reported[0] & reported[1:].any(axis=0))) // 24)


def train_outage_model(
    known: Known, variables: Sequence[Variable] = tuple(Variable)
) -> tuple[OutageModel, dict[Variable, Verdict]]:
    """`known` holds the site, then its neighbours."""
    days = shared_days(known)
    if len(days) < LEAST_SHARED_DAYS:
        raise TrainingError(
            f"the site and its neighbours report on {len(days)} of the same days, and {LEAST_SHARED_DAYS} are needed"
        )
    held_out = days[-min(len(days) // 3, _MOST_HELD_OUT_DAYS) :]
    issues = (24 * held_out[:, None] + np.arange(0, 24, CYCLE_H)).ravel()
    issues = issues[issues < known.hour]
    on_trial = _reconstructions(known.at(issues[0]))
    blocks = np.split(issues, np.flatnonzero(np.diff((issues - issues[0]) // _BLOCK_H)) + 1)
    rebuilt = [Rebuilt.for_issues(on_trial, known, block) for block in blocks]
    site, mixes, verdicts = known.select([0]), {}, {}
    for variable in (each for each in variables if each in on_trial):
        hours, parts = zip(*_outages(site, variable, blocks, rebuilt), strict=True)
        cases = Candidates(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Candidates)))
        issued = np.concatenate(hours)
        outcomes = _outcomes(site, variable, issued)
        if np.isfinite(outcomes).any():
            mix, unseen = tune_mix(cases, outcomes, issued // _HALF_H % 2 == 0)
            pair = (scores.crps(each, outcomes) for each in (unseen, Distribution(cases.own)))
            verdicts[variable] = Verdict(*(float(np.nanmean(each)) for each in pair))
            if verdicts[variable].won:
                mixes[variable] = mix
    if not verdicts:
        raise TrainingError("the site and its neighbours report in too few of the same hours")
    final = _reconstructions(known) if mixes else {}
    return OutageModel(final, {variable: mix for variable, mix in mixes.items() if variable in final}), verdicts


def _reconstructions(known: Known) -> dict[Variable, Reconstruction]:
    fitted = {}
    for variable in Variable:
        # A buoy may give no period.
        with suppress(TrainingError):
            fitted[variable] = Reconstruction.fit(known, known.sites[0], known.sites[1:], variable, "ridge")
    return fitted


def _outages(
    site: Known, variable: Variable, blocks: Sequence[Hours], rebuilt: Sequence[Rebuilt]
) -> Iterator[tuple[Hours, Candidates]]:
    """Each block as one long outage and as two series of short ones, with the guidance and without."""
    model = Rls.fit(variable, site.at(blocks[0][0]))
    for block, values in zip(blocks, rebuilt, strict=True):
        model.update(site.at(block[0]))
        whole, view = np.arange(block[0] - LOOKBACK_H, block[-1] + 1), site.at(block[-1])
        guided = np.isfinite(view.guidance_age_h(block))[0]
        phases = [(whole + shift) % _SHORT_OUTAGE_EVERY_H for shift in (0, _SHORT_OUTAGE_EVERY_H // 2)]
        for silent in (whole, *(whole[phase < USEFUL_REPORT_H] for phase in phases)):
            record, due = blanked(view, silent), np.isin(block, silent)
            for inputs, issues in ((record.without_guidance(), block[due]), (record, block[due & guided])):
                if len(issues):
                    own = model.in_hindsight(inputs, issues, MIX_KNOTS_H)[0]
                    cases = candidates(model, inputs, values, issues, MIX_KNOTS_H, own)
                    yield issues[cases.regime >= 0], cases[cases.regime >= 0]


def _outcomes(site: Known, variable: Variable, issues: Hours) -> Floats:
    valid = issues[:, None] + MIX_KNOTS_H
    return np.where(valid <= site.hour, site.observed(variable, np.minimum(valid, site.hour))[0], np.nan)

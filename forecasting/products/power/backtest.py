"""Replays a site's record, and its meter if it has one, into power scenarios as the cycle would have made them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from forecasting.backtests.replay import Backtest
from forecasting.clock import LEADS_H, Hours, iso, to_time
from forecasting.distribution import Distribution, Floats
from forecasting.errors import SwellcastError
from forecasting.power_quantiles import PowerQuantiles
from forecasting.products.power.copula import SEA, hindcast_errors, site_root
from forecasting.products.power.farm import Farm
from forecasting.products.power.paths import PowerPaths
from forecasting.products.power.plant.baselines import meter_climatology, meter_persistence
from forecasting.products.power.plant.learning import WINDOW_H, is_due, learn
from forecasting.products.power.plant.plant import RECENT_H
from forecasting.products.power.plant.record import FarmRecord
from forecasting.products.power.scenarios import FarmOutlook, farm_paths
from forecasting.verification.scores import skill_percent

_BASELINES = {"persistence": meter_persistence, "climatology": meter_climatology}
_ISSUES_AT_ONCE = 100


@dataclass(frozen=True)
class PowerBacktest:
    """`sea` gives the record, the issues, the leads and how networks are trained. `metered` has `time` and `mw`."""

    sea: Backtest
    farm: Farm
    metered: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if self.metered is not None and not np.isfinite(self.record.mw[self.record.hours <= self.sea.issues[-1]]).any():
            last = iso(to_time(self.sea.issues[-1]))
            raise SwellcastError(f"the meter has no good hour between the buoy's first report and {last}")

    @cached_property
    def record(self) -> FarmRecord:
        known = self.sea.record
        return FarmRecord.of(known, self.metered, known.hour - known.first_hour + 1)

    @cached_property
    def _delivered(self) -> Floats:
        return self.farm.output_mw(self.record.hs, self.record.te) if self.metered is None else self.record.mw

    def delivered_mw(self, hours: Hours) -> Floats:
        """By the meter, or else by the matrix in the measured sea."""
        places = hours - self.record.hours[0]
        return np.append(self._delivered, np.nan)[np.where((places >= 0) & (places < len(self._delivered)), places, -1)]

    def paths(self, model_name: str) -> Iterator[PowerPaths]:
        """For each issue. `model_name` forecasts the sea."""
        issues, steps = self.sea.issues, len(SEA) + 1

        def advance(step: int, share: float) -> None:
            self.sea.progress((step + share) / steps)

        replays = (
            replace(self.sea, variable=variable, leads=LEADS_H, progress=partial(advance, step)).forecasts(model_name)
            for step, variable in enumerate(SEA)
        )
        hs, te = (Distribution(np.concatenate([part.log_quantiles for _, part in replay])) for replay in replays)
        root, plant, learned = site_root(hindcast_errors(self.sea.record.at(issues[0]))), None, 0
        for row, issue in enumerate(issues.tolist()):
            if self.metered is not None and (plant is None or is_due(plant, issue - learned)):
                plant, learned = learn(self.farm, self.record.window(issue, WINDOW_H)), issue
            known = self.sea.record.sites[0], issue, self.farm, hs[row], te[row], root
            yield farm_paths(FarmOutlook(*known, self.record.window(issue, RECENT_H), plant=plant))
            advance(len(SEA), (row + 1) / len(issues))

    def forecasts(self, model_name: str) -> Iterator[tuple[Hours, PowerQuantiles]]:
        """By issue and lead. `persistence` and `climatology` are those of the meter, and use no sea."""
        issues, leads = self.sea.issues, self.sea.leads
        if baseline := _BASELINES.get(model_name):
            each = (baseline(self.record.window(issue, WINDOW_H).mw, leads) for issue in issues.tolist())
        else:
            each = (PowerQuantiles.from_scenarios(paths.hourly()[:, leads - 1]) for paths in self.paths(model_name))
        for some in np.split(issues, range(_ISSUES_AT_ONCE, len(issues), _ISSUES_AT_ONCE)):
            yield some, PowerQuantiles(np.stack([next(each).values for _ in some]))

    def outcomes(self, issues: Hours) -> Floats:
        return self.delivered_mw(issues[:, None] + self.sea.leads)

    def scores(self, model_name: str, receive: Callable[[Hours, PowerQuantiles], None] | None = None) -> pd.DataFrame:
        """By lead, and pooled in a last row: the model's scores, each baseline's CRPS and the skill over the better."""
        cases = self._cases(model_name, receive)
        for place, name in enumerate(_BASELINES, 2):
            cases.insert(place, f"crps_{name}", self._cases(name, None)["crps"])
        cases = cases.dropna(subset="crps")
        groups = pd.concat([cases, cases.assign(lead_h="all")]).groupby("lead_h", sort=False)
        table = groups.mean().assign(n=groups.size())[["n", *cases.columns[1:]]]
        table = table.reindex([lead for lead in [*self.sea.leads.astype(str), "all"] if lead in table.index])
        with np.errstate(divide="ignore", invalid="ignore"):
            table.insert(4, "skill_pct", skill_percent(table["crps"], *(table[f"crps_{name}"] for name in _BASELINES)))
        return table.assign(rmse=np.sqrt(table["rmse"]))

    def _cases(self, model_name: str, receive: Callable[[Hours, PowerQuantiles], None] | None) -> pd.DataFrame:
        parts = []
        for issues, forecast in self.forecasts(model_name):
            if receive:
                receive(issues, forecast)
            observed = self.outcomes(issues)
            columns = {
                "lead_h": np.broadcast_to(self.sea.leads.astype(str), observed.shape),
                "crps": forecast.crps(observed),
                "cover50": forecast.covers(observed, 0.5),
                "cover90": forecast.covers(observed, 0.9),
                "rmse": (forecast.mean() - observed) ** 2,
                "mae": np.abs(forecast.quantile(0.5) - observed),
            }
            parts.append(pd.DataFrame({name: column.ravel() for name, column in columns.items()}))
        return pd.concat(parts, ignore_index=True)

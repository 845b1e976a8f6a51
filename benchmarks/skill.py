"""The tables and the chart of docs/methods/skill.md, from backtests on real buoys.

Usage: python benchmarks/skill.py DATA_FOLDER WORK_FOLDER [guided] [fields] [unguided]

Results in WORK_FOLDER are reused, so an interrupted run goes on where it stopped. Writes skill.svg there.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from forecasting.backtests.replay import Backtest, issue_hours
from forecasting.backtests.site_record import read_site_record
from forecasting.clock import CYCLE_H, HORIZON_H, to_time
from forecasting.known import Known
from forecasting.quantities import Variable
from forecasting.verification.calibration import worst_pit
from forecasting.verification.scores import crps

LEADS = np.arange(3, HORIZON_H + 1, 3)
BANDS = {"3 to 6": (3, 6), "9 to 24": (9, 24), "27 to 48": (27, 48), "51 to 120": (51, 120)}
# The Tweed Heads archive has long gaps. An issue counts as guided if it knew a run at most this old.
GUIDED_AGE_H = 32


@dataclass(frozen=True)
class Case:
    variable: Variable
    buoy: str
    first: str
    last: str
    guidance: str | None = None


GUIDED = {
    "Tweed Heads": Case(Variable.HS, "guided/tweed_heads_buoy.csv", "2025-03-15", "2025-09-10", "guided/gold_coast_*"),
    "Vitória": Case(Variable.HS, "guided/vitoria_buoy.csv", "2016-12-01", "2017-07-01", "guided/vitoria_guid*"),
    "Rio Grande": Case(Variable.HS, "guided/rio_grande_buoy.csv", "2017-09-01", "2019-02-15", "guided/rio_grande_g*"),
}
UNGUIDED = {
    "44014": Case(Variable.FLUX, "ndbc/stdmet/44014h200[7-9]* ndbc/stdmet/44014h2010*", "2009-01-01", "2010-03-31"),
    "44013": Case(Variable.FLUX, "ndbc/stdmet/44013h202[0-4]*", "2024-01-01", "2024-12-29"),
    "46042": Case(Variable.FLUX, "ndbc/stdmet/46042h202[0-3]*", "2023-01-01", "2023-12-29"),
    "42001": Case(Variable.FLUX, "ndbc/stdmet/42001h202[0-4]*", "2024-01-01", "2024-12-29"),
}


def only(source: str, *fields: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    return lambda runs: runs.loc[runs["source"] == source, ["source", "run_time", "valid_time", "hs", *fields]]


FIELDS = {
    "ECMWF: height alone": only("ecmwf"),
    "ECMWF: height and peak period": only("ecmwf", "tp"),
    "ECMWF: height and direction": only("ecmwf", "wave_dir_deg"),
    "ECMWF: height, direction and wind": only("ecmwf", "wave_dir_deg", "wind_ms", "wind_dir_deg"),
    "GFS-Wave: height, direction and peak period": only("gfs", "wave_dir_deg", "tp"),
    "Both, with all that they give": lambda runs: runs,
    "Both, at every second step": lambda runs: runs[(runs["valid_time"] - runs["run_time"]).dt.seconds % 21_600 == 0],
}


@dataclass(frozen=True)
class Runner:
    data: Path
    work: Path

    def cases(self, name: str, model: str, fields: str | None = None) -> pd.DataFrame:
        """`lead_h`, `crps` and `pit` of each forecast that has an outcome."""
        path = self.work / f"{name} {model} {fields or ''}.parquet".replace(":", "")
        if not path.exists():
            backtest, parts = self._backtest((GUIDED | UNGUIDED)[name], fields), []
            for issues, forecast in backtest.forecasts(model):
                observed = backtest.outcomes(issues)
                if name in GUIDED:
                    observed[~(backtest.record.guidance_age_h(issues)[0] <= GUIDED_AGE_H)] = np.nan
                scores = {"lead_h": np.tile(LEADS, len(issues)), "crps": crps(forecast, observed).ravel()}
                parts.append(pd.DataFrame(scores | {"pit": forecast.cdf(observed).ravel()}).dropna())
            pd.concat(parts).to_parquet(path)
        return pd.read_parquet(path)

    def _backtest(self, case: Case, fields: str | None) -> Backtest:
        first, last = (pd.Timestamp(day, tz="UTC") for day in (case.first, case.last))
        files = sorted(path for pattern in case.buoy.split() for path in self.data.glob(pattern))
        hourly, runs = read_site_record(files, first, te_ratio=1.25).hourly, None
        if case.guidance:
            runs = pd.concat(
                pd.read_csv(each, parse_dates=["run_time", "valid_time"]) for each in self.data.glob(case.guidance)
            )
            runs = (FIELDS[fields](runs) if fields else runs).assign(site="site")
        issues = issue_hours(first, last, CYCLE_H)
        known = Known.from_frames(["site"], hourly.assign(site="site"), runs, to_time(issues[-1] + HORIZON_H))
        return Backtest(known, case.variable, issues, LEADS)


def within(cases: pd.DataFrame, band: tuple[int, int]) -> pd.DataFrame:
    return cases[cases["lead_h"].between(*band)]


def print_scores(runner: Runner, names: list[str], baselines: list[str], bands: dict[str, tuple[int, int]]) -> None:
    print("| Buoy | Leads (h) | Best baseline | `rls-paper` | `rls` | `best` | Ratio | 90 % cover | Worst PIT |")
    print("|---" * 9 + "|")
    for name in names:
        for label, band in bands.items():
            found = {
                model: within(runner.cases(name, model), band) for model in (*baselines, "rls-paper", "rls", "best")
            }
            *simple, paper, rls, best = (each["crps"].mean() for each in found.values())
            pit = found["best"]["pit"].to_numpy()
            cells = [f"{each:#.3g}" for each in (min(simple), paper, rls, best)]
            cells += [f"{each:.3f}" for each in (best / paper, np.mean(np.abs(pit - 0.5) <= 0.45), worst_pit(pit))]
            print(f"| {name} | {label} | {' | '.join(cells)} |")
    paper, best = (
        [within(runner.cases(name, model), (3, 48))["crps"].mean() for name in names] for model in ("rls-paper", "best")
    )
    ratios = np.divide(best, paper)
    print(
        f"\n`best` / `rls-paper` at 3 to 48 h: {ratios.round(3)}, geometric mean {np.exp(np.log(ratios).mean()):.3f}\n"
    )


def print_fields(runner: Runner) -> None:
    print("| Guidance | CRPS of `rls` (m) |\n|---|---|")
    for fields in FIELDS:
        print(f"| {fields} | {within(runner.cases('Tweed Heads', 'rls', fields), (3, 48))['crps'].mean():.4f} |")


def draw(runner: Runner) -> None:
    plt.rcParams |= {"svg.fonttype": "none", "axes.spines.top": False, "axes.spines.right": False}
    figure, panels = plt.subplots(1, len(GUIDED), figsize=(10, 3.4), sharey=True, layout="constrained")
    colours = {"persistence": "#cccccc", "guidance": "#009e73", "rls-paper": "#e69f00", "best": "#0072b2"}
    for panel, name in zip(panels, GUIDED, strict=True):
        for model, colour in colours.items():
            panel.plot(runner.cases(name, model).groupby("lead_h")["crps"].mean(), label=model, color=colour)
        panel.set(title=name, xticks=range(0, HORIZON_H + 1, 24), ylim=(0, 0.6))
    panels[1].legend(frameon=False)
    figure.supxlabel("Lead (h)")
    figure.supylabel("CRPS of Hs (m)")
    figure.savefig(runner.work / "skill.svg", metadata={"Date": None})


def main() -> None:
    runner, parts = Runner(*map(Path, sys.argv[1:3])), sys.argv[3:] or ["guided", "fields", "unguided"]
    runner.work.mkdir(parents=True, exist_ok=True)
    if "guided" in parts:
        print_scores(runner, list(GUIDED), ["persistence", "climatology", "guidance"], BANDS)
        draw(runner)
    if "fields" in parts:
        print_fields(runner)
    if "unguided" in parts:
        print_scores(runner, list(UNGUIDED), ["persistence", "climatology"], {"3 to 48": (3, 48)})


if __name__ == "__main__":
    main()

"""What a fleet's networks add to RLS, what each kind adds, and whether the promotion test pays.

Usage: python benchmarks/fleet_skill.py DATA_FOLDER [CASE...] [--kinds KIND,KIND] [--out FOLDER]

Each case trains once. A challenger starts from the one before it whatever its verdict, so the same networks serve every
policy. With --out, each case's forecasts are written there as `swellcast backtest --out` would.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.backtests.forecast_file import ForecastFile
from forecasting.backtests.replay import Backtest, issue_hours
from forecasting.backtests.site_record import read_site_record
from forecasting.clock import CYCLE_H, HORIZON_H, Hours, to_time
from forecasting.models.best import Best
from forecasting.models.corrector import Corrector
from forecasting.models.network_kinds import FLEET_KINDS, fleet_settings
from forecasting.quantities import Variable
from forecasting.verification.scores import crps

FLEET = ("42001", "44013", "44014", "46001", "46012", "46042", "46076", "46080", "46083")
LEADS = np.arange(3, 49, 3)
# The buoy's years, and the first and last issue. The cases of 2023 were those that settings were chosen on.
CASES = {
    "44013": ("202[0-4]", "2024-01-01", "2024-12-29"),
    "42001": ("202[0-4]", "2024-01-01", "2024-12-29"),
    "46042": ("202[0-3]", "2023-01-01", "2023-12-29"),
    "44013-young": ("2024", "2024-02-01", "2024-04-30"),
    "42001-young": ("2024", "2024-02-01", "2024-04-30"),
    "46042-young": ("2023", "2023-02-01", "2023-04-30"),
    "44013-2023": ("202[0-3]", "2023-01-01", "2023-12-29"),
    "42001-2023": ("202[0-3]", "2023-01-01", "2023-12-29"),
}
Networks = dict[str, Corrector]


def plan(data: Path, case: str) -> Backtest:
    station, (years, *days) = case[:5], CASES[case]
    issues = issue_hours(*(pd.Timestamp(day, tz="UTC") for day in days), CYCLE_H)
    own, *fleet = (
        read_site_record(
            sorted(data.glob(f"ndbc/stdmet/{name}h{pattern}*")), to_time(issues[0]), te_ratio=1.25
        ).known_at(to_time(issues[-1] + HORIZON_H), name)
        for name, pattern in [(station, years), *((other, "20") for other in FLEET if other != station)]
    )
    return Backtest(own, Variable.FLUX, issues, LEADS, fleet=fleet)


def replay(
    test: Backtest, start: Best, spells: Sequence[Hours], networks: Sequence[Networks], out: Path | None
) -> float:
    model, scores = start.copy(), []
    with out.open("wb") if out else nullcontext() as stream:
        file = ForecastFile(stream, LEADS, None) if stream else None
        for spell, serving in zip(spells, networks, strict=True):
            model.networks = [serving]
            for issues, forecast in model.hindcast(test.record.at(spell[-1]), spell, LEADS):
                scores.append(crps(forecast[0], test.outcomes(issues)))
                if file:
                    file.write(issues, forecast[0])
    return float(np.nanmean(np.concatenate(scores)))


def measure(test: Backtest, kinds: Sequence[str], out: Path | None) -> pd.Series:
    start = Best.fit(test.variable, test.record.at(test.issues[0]))
    retraining = test.retraining(start)
    retraining.settings = {kind: fleet_settings(kind, len(FLEET)) for kind in kinds}
    spells, tested, newest = test.spells(), [], []
    for spell in spells:
        retraining.retrain(test.record.at(spell[0]), lambda share: None)
        tested.append(dict(retraining.champions))
        newest.append({verdict.challenger.kind: verdict.challenger for verdict in retraining.verdicts})
        print(
            *(f"{each.challenger.kind}: {each.summary()}" for each in retraining.verdicts[-len(kinds) :]),
            sep="\n",
            file=sys.stderr,
        )
    # The years before the first network are the same for every policy.
    start.update(test.record.at(min(each.challenger.trained_until for each in retraining.verdicts) - CYCLE_H))
    policies = {"rls": [{}] * len(spells), "as published": tested, "always promote": newest}
    policies["promote the first, then never"] = [newest[0]] * len(spells)
    for kind in kinds if len(kinds) > 1 else ():
        policies[f"{kind} alone"] = [{name: each[name] for name in each if name == kind} for each in tested]
        policies[f"without {kind}"] = [{name: each[name] for name in each if name != kind} for each in tested]
    scores = {
        name: replay(test, start, spells, networks, out if name == "as published" else None)
        for name, networks in policies.items()
    }
    return pd.Series(scores) / scores["rls"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(CASES)[:6])
    parser.add_argument("--kinds", default=",".join(FLEET_KINDS))
    parser.add_argument("--out", type=Path)
    given, columns = parser.parse_args(), {}
    for case in given.cases:
        started = time.process_time()
        columns[case] = measure(plan(given.data, case), given.kinds.split(","), given.out and given.out / f"{case}.csv")
        print(f"{case}: {time.process_time() - started:.0f} s of processor time", file=sys.stderr)
    table = pd.DataFrame(columns)
    print("CRPS over that of RLS")
    print(table.assign(**{"geometric mean": np.exp(np.log(table).mean(axis=1))}).round(4).to_string())


if __name__ == "__main__":
    main()

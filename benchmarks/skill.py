"""The skill table and chart of docs/skill.md, from `swellcast backtest` on real buoys.

Usage: python benchmarks/skill.py DATA_FOLDER WORK_FOLDER [CASE...]

Results in WORK_FOLDER are reused, so an interrupted run goes on where it stopped. Writes skill.svg there.
"""

import subprocess
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

LEADS = range(3, 49, 3)
MODELS = ("rls-paper", "rls", "best")
# Variable, buoy files, guidance file, first and last issue.
CASES = {
    "44014": ("flux", "ndbc/stdmet/44014h200[7-9]* ndbc/stdmet/44014h2010*", None, "2009-01-01", "2010-03-31"),
    "44013": ("flux", "ndbc/stdmet/44013h202[0-4]*", None, "2024-01-01", "2024-12-29"),
    "46042": ("flux", "ndbc/stdmet/46042h202[0-3]*", None, "2023-01-01", "2023-12-29"),
    "42001": ("flux", "ndbc/stdmet/42001h202[0-4]*", None, "2024-01-01", "2024-12-29"),
    "vitoria": ("hs", "guided/vitoria_buoy.csv", "guided/vitoria_guidance.csv.gz", "2016-12-01", "2017-07-01"),
    "rio_grande": ("hs", "guided/rio_grande_buoy.csv", "guided/rio_grande_guidance.csv.gz", "2017-09-01", "2019-02-15"),
}


def backtest(data: Path, work: Path, case: str, model: str) -> pd.DataFrame:
    scores = work / f"{case}-{model}-scores.csv"
    if not scores.exists():
        variable, patterns, guidance, first, last = CASES[case]
        files = sorted(path for pattern in patterns.split() for path in data.glob(pattern))
        command = [Path(sys.executable).with_name("swellcast"), "backtest", *files, "--model", model]
        command += ["--variable", variable, "--te-ratio", "1.25", "--test-from", first, "--test-to", last]
        command += ["--leads", ",".join(map(str, LEADS)), "--out", work / f"{case}-{model}.csv"]
        command += ["--guidance", data / guidance] if guidance else []
        started = time.perf_counter()
        scores.write_bytes(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        print(f"{case} {model}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
    return pd.read_csv(scores, index_col="lead_h")


def print_table(results: dict[str, dict[str, pd.DataFrame]]) -> None:
    print("| Buoy | Best baseline | `rls-paper` | `rls` | `best` | `best` / `rls-paper` | 90 % cover | Worst PIT |")
    print("|---" * 8 + "|")
    ratios = []
    for case, tables in results.items():
        paper, rls, best = (tables[model].loc["all"] for model in MODELS)
        ratios.append(best["crps"] / paper["crps"])
        scores = [best.filter(like="crps_").min(), paper["crps"], rls["crps"], best["crps"]]
        cells = [f"{score:#.3g}" for score in scores] + [
            f"{each:.3f}" for each in (ratios[-1], *best[["cover90", "worst_pit"]])
        ]
        print(f"| {case} | {' | '.join(cells)} |")
    print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}")


def draw(results: dict[str, dict[str, pd.DataFrame]], path: Path) -> None:
    plt.rcParams |= {"svg.fonttype": "none", "axes.spines.top": False, "axes.spines.right": False}
    figure, panels = plt.subplots(2, 3, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained")
    for panel, (case, tables) in zip(panels.flat, results.items(), strict=False):
        for model, colour in zip(MODELS, ("#999999", "#e69f00", "#0072b2"), strict=True):
            panel.plot(LEADS, tables[model]["skill_pct"].drop("all"), label=model, color=colour)
        panel.axhline(0, color="black", linewidth=0.5)
        panel.set(
            title=f"{case}: {'Hs, with guidance' if CASES[case][2] else 'flux, buoy only'}", xticks=[3, 12, 24, 36, 48]
        )
    panels[0, 0].legend(frameon=False)
    figure.supxlabel("Lead (h)")
    figure.supylabel("CRPS gain over the best baseline (%)")
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    data, work = map(Path, sys.argv[1:3])
    work.mkdir(parents=True, exist_ok=True)
    results = {case: {model: backtest(data, work, case, model) for model in MODELS} for case in sys.argv[3:] or CASES}
    print_table(results)
    draw(results, work / "skill.svg")


if __name__ == "__main__":
    main()

"""The table of docs/outages.md: buoy 46042 blanked for two-week spells, with 46012 as neighbour and without.

Usage: python benchmarks/outage.py DATA_FOLDER [CASE...]
"""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd

# 46012 gives no waves after February 2023, so 2022 stands for the other seasons.
WINTER_2023 = ["2023-01-01/2023-01-15", "2023-01-22/2023-02-05", "2023-02-12/2023-02-26"]
MONTHLY_2022 = [f"2022-{month:02d}-01/2022-{month:02d}-15" for month in range(1, 13)]
CASES = {
    "hs-2023": ("hs", WINTER_2023),
    "flux-2023": ("flux", WINTER_2023),
    "hs-2022": ("hs", MONTHLY_2022),
}
LEADS = "3,6,12,24,48,72,120"


def backtest(data: Path, case: str, *more: str) -> pd.DataFrame:
    variable, spells = CASES[case]
    command = [Path(sys.executable).with_name("swellcast"), "backtest", *data.glob("ndbc/stdmet/46042h202[0-3]*")]
    command += ["--model", "rls", "--variable", variable, "--te-ratio", "1.25", "--leads", LEADS]
    command += ["--test-from", spells[0][:10], "--refit-every", "120d", *more]
    command += [f"--blank={spell}" for spell in spells]
    scores = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return pd.read_csv(io.BytesIO(scores), index_col="lead_h")


def main() -> None:
    data = Path(sys.argv[1])
    print("| Case | Lead (h) | Cases | CRPS without | With | 90 % cover without | With |")
    print("|---" * 7 + "|")
    for case in sys.argv[2:] or CASES:
        alone = backtest(data, case)
        helped = backtest(data, case, "--neighbour", str(data / "ndbc/stdmet/46012h202[0-3]*"))
        for lead in alone.index:
            cells = [f"{table.loc[lead, name]:#.3g}" for name in ("crps", "cover90") for table in (alone, helped)]
            print(f"| {case} | {lead} | {alone.loc[lead, 'n']} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

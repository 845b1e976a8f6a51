"""The table of docs/outages.md: buoy 46042 blanked for two-week spells of 2023, with 46012 as neighbour and without.

Usage: python benchmarks/outage.py DATA_FOLDER [VARIABLE...]
"""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd

# The first two weeks of every month.
SPELLS = [f"2023-{month:02d}-01/2023-{month:02d}-15" for month in range(1, 13)]
LEADS = "3,6,12,24,48,72,120"


def backtest(data: Path, variable: str, *more: str) -> pd.DataFrame:
    command = [Path(sys.executable).with_name("swellcast"), "backtest", *data.glob("ndbc/stdmet/46042h202[0-3]*")]
    command += ["--model", "rls", "--variable", variable, "--te-ratio", "1.25", "--leads", LEADS]
    command += ["--test-from", "2023-01-01", "--refit-every", "120d", *(f"--blank={spell}" for spell in SPELLS), *more]
    scores = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    return pd.read_csv(io.BytesIO(scores), index_col="lead_h")


def main() -> None:
    data = Path(sys.argv[1])
    print("| Variable | Lead (h) | Cases | CRPS without | With | 90 % cover without | With |")
    print("|---" * 7 + "|")
    for variable in sys.argv[2:] or ("hs", "flux"):
        alone = backtest(data, variable)
        helped = backtest(data, variable, "--neighbour", str(data / "ndbc/stdmet/46012h202[0-3]*"))
        for lead in alone.index:
            cells = [f"{table.loc[lead, name]:#.3g}" for name in ("crps", "cover90") for table in (alone, helped)]
            print(f"| {variable} | {lead} | {alone.loc[lead, 'n']} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

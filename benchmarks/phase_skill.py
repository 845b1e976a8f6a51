"""The skill table of docs/methods/phase.md: each one-sensor model beside `linear`, on real records.

Usage: python benchmarks/phase_skill.py [DATA_FOLDER [CASE...]]
"""

import os
import sys
import time
from pathlib import Path

from forecasting.neural.gaussian import std_scale
from forecasting.phase.backtest import as_streamed, deployed, scores
from forecasting.phase.models.base import PhaseOptions, model_class
from forecasting.phase.probes.files import read_probe
from forecasting.phase.windows import Layout, split

MODELS = ("linear", "nn", "lstm-ensemble")
# Files, column, rate, window and horizon.
CASES = {
    "Mutriku": ("mutriku/*.csv", "pressure_pa", 4.0, 15.0, 3.5),
    "Anglet": ("anglet.csv", "eta_m", 4.0, 15.0, 3.5),
    "Datawell": ("datawell/*.raw", "heave", 1.28, 30.0, 3.9),
}


def main(data: Path, cases: list[str]) -> None:
    print("| Record | Model | R² | AUCE, 95 % cover | Without tracking | The paper's scaling | Training, CPU s |")
    print("|---" * 7 + "|")
    for case in cases:
        pattern, column, rate_hz, window_s, horizon_s = CASES[case]
        probe = read_probe(sorted((data / "phase").glob(pattern)), column, rate_hz=rate_hz)
        layout = Layout.from_seconds(rate_hz, window_s, horizon_s)
        training, calibration, test = parts = split(probe.records, layout)
        for name in MODELS:
            kind, started = model_class(name), time.process_time()
            model = kind.fit(training, calibration, layout, PhaseOptions())
            saved = deployed(model, probe, parts)
            seconds = time.process_time() - started
            factor = std_scale(*model.predict(calibration.source)[:2], calibration.target)
            mean, sd, *_ = model.predict(test.source)
            tracked = as_streamed(saved, probe.records, test).sd
            results = [scores(test.target, mean, each) for each in (tracked, sd, sd * factor)]
            cells = [f"{results[0]['r2']:.4f}", *(f"{each['auce']:.3f}, {each['cover95']:.3f}" for each in results)]
            print(f"| {case} | `{name}` | {' | '.join(cells)} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else os.environ["SWELLCAST_TEST_DATA"]), sys.argv[2:] or list(CASES))

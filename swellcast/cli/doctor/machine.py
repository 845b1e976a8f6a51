"""The device that training would use, and the disk of the home folder."""

import json
import os
import shutil
import subprocess
from pathlib import Path

from forecasting.errors import SwellcastError
from swellcast.cli.doctor.findings import Check, Finding, Verdict, seconds_until
from swellcast.cli.stack.supervisor import python_module

_FAIL_GB, _WARN_GB = 1, 5


def device(deadline: float) -> Check:
    advice = (
        "Check SWELLCAST_DEVICE, the card's driver and that the installed PyTorch was built for the card. "
        "SWELLCAST_DEVICE=cpu trains without one."
    )

    def ask() -> list[Finding]:
        # In a process of its own, as a broken driver may hang or crash it. That must end before we do.
        command, limit_s = python_module("swellcast.cli.doctor.device_trial"), seconds_until(deadline - 2)
        try:
            done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=limit_s)
        except subprocess.TimeoutExpired:
            slow = f"On a busy machine, give it longer with --timeout. {advice}"
            return [Finding("device", Verdict.WARN, "PyTorch did not load and try the device in time", slow)]
        if done.returncode:
            raise SwellcastError(done.stderr.strip().rpartition("\n")[2] or f"PyTorch ended with {done.returncode}")
        name, warning = json.loads(done.stdout.splitlines()[-1])
        if warning:
            return [Finding("device", Verdict.WARN, warning, advice)]
        return [Finding("device", Verdict.OK, f"training on this machine uses {name}")]

    return Check("device", ask, advice)


def disk(home: Path) -> Check:
    advice = "Set SWELLCAST_HOME to a folder that this user may write to."

    def look() -> list[Finding]:
        folder = next(each for each in (home, *home.parents) if each.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise SwellcastError(f"{folder} is not a folder that can be written to")
        free_gb = shutil.disk_usage(folder).free / 1e9
        detail = f"{free_gb:.1f} GB free in {folder}"
        if free_gb >= _WARN_GB:
            return [Finding("disk", Verdict.OK, detail)]
        room = f"Free at least {_WARN_GB} GB. SWELLCAST_RETENTION_DAYS limits how long forecasts are kept."
        return [Finding("disk", Verdict.FAIL if free_gb < _FAIL_GB else Verdict.WARN, detail, room)]

    return Check("disk", look, advice)

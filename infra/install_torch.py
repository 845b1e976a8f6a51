"""Installs the pinned PyTorch into the Python that runs this, for `make install` and the images.

TORCH is `cpu` or `cuda`. Without it, the build that is installed stays, and a first install takes `cpu`.
TORCH_CPU_INDEX is the index of the CPU builds. If it is empty or does not answer, pip's ordinary index serves.
"""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

CPU_INDEX = "https://download.pytorch.org/whl/cpu"
_CONSTRAINTS = Path(__file__).parents[1] / "constraints.txt"
_PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
_PROBE_S = 15


def install_torch(build: str, cpu_index: str, probe_s: float = _PROBE_S) -> None:
    if build not in ("", "cpu", "cuda"):
        sys.exit(f"TORCH is cpu or cuda, not {build!r}")
    [version] = (line.partition("==")[2] for line in _CONSTRAINTS.read_text().split() if line.startswith("torch=="))
    present = _installed()
    build = build or ("cuda" if present and not present.endswith("+cpu") else "cpu")
    if present.partition("+")[0] == version and present.endswith("+cpu") == (build == "cpu"):
        _say(f"Keeping PyTorch {present}.")
        return
    if build == "cuda":
        _say(f"Taking the CUDA build of PyTorch {version}, a download of about 3 GB.")
        # `==` would accept a CPU build too.
        _pip("--constraint", str(_CONSTRAINTS), f"torch==={version}")
    elif cpu_index and _offers(cpu_index, f"{version}+cpu", probe_s):
        _say(f"Taking the CPU build of PyTorch {version}. To train on an NVIDIA GPU: make install TORCH=cuda")
        _pip("--no-deps", "--index-url", cpu_index, f"torch=={version}+cpu")
    else:
        why = "does not answer or lacks this build" if cpu_index else "is switched off"
        _say(f"The index of PyTorch's CPU builds (TORCH_CPU_INDEX) {why}.")
        _say(f"Taking PyTorch {version} from the ordinary index. That may be the CUDA build, a download of about 3 GB.")
        _pip("--constraint", str(_CONSTRAINTS), f"torch=={version}")
    _say(f"Installed PyTorch {_installed()}.")


def _installed() -> str:
    return next((each.version for each in metadata.distributions(name="torch")), "")


def _offers(index: str, version: str, probe_s: float) -> bool:
    """Asks through pip, which knows the user's proxy and certificates."""
    command = [*_PIP, "index", "versions", "torch", "--index-url", index, "--retries=0", "--no-input"]
    try:
        return version in subprocess.run(command, capture_output=True, text=True, timeout=probe_s).stdout
    except subprocess.TimeoutExpired:
        return False


def _pip(*arguments: str) -> None:
    if subprocess.call([*_PIP, "install", *arguments]):
        sys.exit("PyTorch was not installed; pip says why above.")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    install_torch(os.environ.get("TORCH", ""), os.environ.get("TORCH_CPU_INDEX", CPU_INDEX))

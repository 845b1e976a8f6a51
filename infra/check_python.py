"""Refuses a Python for which the pinned versions do not exist. Any Python must be able to read this file."""

import sys

version = sys.version_info[:3]
# The pinned networkx, which PyTorch needs, excludes 3.14.1.
if not (3, 11) <= version < (3, 15) or version == (3, 14, 1):
    sys.exit(
        "Swellcast needs Python 3.11 to 3.14 (not 3.14.1), and this is "
        + ".".join(map(str, version))
        + ". Delete .venv if there is one, and name another Python: make install PYTHON=python3.11"
    )

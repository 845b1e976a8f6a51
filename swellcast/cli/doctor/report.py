"""What a bug report needs beside the findings."""

import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from typing import Any

from pydantic import SecretStr

import swellcast
from swellcast.cli.doctor.redaction import HIDDEN, Redactor
from swellcast.cli.settings import Settings

# They are no secrets, but they name a company's people and groups.
_PRIVATE = ("smtp_from", "oidc_client_id", "oidc_role_map", "oidc_sites_map")


def about(settings: Settings | None) -> dict[str, Any]:
    redact = Redactor()

    def shown(value: object) -> object:
        if isinstance(value, tuple):
            return [shown(each) for each in value]
        return value if value is None or isinstance(value, int | float) else redact(str(value))

    values = {
        f"SWELLCAST_{name.upper()}": HIDDEN
        if value and (isinstance(value, SecretStr) or name in _PRIVATE)
        else shown(value)
        for name, value in settings or ()
    }
    return {
        "versions": {"swellcast": swellcast.__version__, "python": platform.python_version(), **_libraries()},
        "platform": {"system": platform.platform(), "machine": platform.machine(), "cpus": os.cpu_count()},
        "settings": values,
        # Names only. A misspelt one shows here and not among the settings.
        "variables_set": sorted(name for name in os.environ if re.match(r"(?i)SWELLCAST_|PREFECT_|\w+_PROXY$", name)),
    }


def _libraries() -> dict[str, str]:
    versions = {}
    for requirement in metadata.requires("swellcast") or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
    return versions

"""The page of settings, from the fields that declare them."""

from typing import Any

from pydantic import SecretStr
from pydantic.fields import FieldInfo

from swellcast.cli.settings import Settings
from tools.reference.markdown import page, prose, table

_INTRODUCTION = """\
Settings are environment variables. A command checks them before it starts anything, and names each bad one. An empty
variable counts as not set. Lists are separated by commas or spaces, unless a row says otherwise."""

_PREFECT = """\
Swellcast starts a Prefect server of its own. To use yours instead, set Prefect's `PREFECT_API_URL`, and
`PREFECT_API_AUTH_STRING` if it has a password."""

# By the class that declares a field: its section's title, and where the manual explains it.
_SECTIONS = {
    "DatabaseSettings": ("Home folder and database", "[the database](database.md)"),
    "DashboardSettings": ("Dashboard", "[running Swellcast](../operating/running.md)"),
    "FeedSettings": ("Feeds", "[buoy feeds](buoy-feeds.md) and [wave-model data](wave-model-data.md)"),
    "_MirrorSettings": ("Mirrors of the wave models", "[wave-model data](wave-model-data.md#when-a-feed-fails)"),
    "FlowSettings": (
        "Cycles and nightly jobs",
        "[the cycle](../operating/cycle.md), [training](../operating/training.md) and "
        "[scaling](../operating/scaling.md)",
    ),
    "DeviceSettings": ("GPU", "[training](../operating/training.md#the-nightly-flow)"),
    "MailSettings": ("E-mail", "[notifications](../guides/notifications.md#allow-hosts-and-set-a-mail-server)"),
    "SignInSettings": ("Company sign-in", "[sign-in with a company account](../operating/sign-in.md)"),
}


def settings_page() -> str:
    rows: dict[str, list[tuple[str, str, str]]] = {owner: [] for owner in _SECTIONS}
    for name, field in Settings.model_fields.items():
        owner = next(each for each in reversed(Settings.__mro__) if name in getattr(each, "model_fields", ()))
        variable = f"SWELLCAST_{name.upper()}"
        if not field.description:
            raise ValueError(f"{variable} needs a description in {owner.__name__}")
        rows[owner.__name__].append((f"`{variable}`", _default(field.default), _meaning(field)))
    blocks = ["# Settings", _INTRODUCTION]
    for owner, (title, pages) in _SECTIONS.items():
        blocks += [f"## {title}", f"See {pages}.", table(["Variable", "Default", "Meaning"], rows[owner])]
    return page([*blocks, "## Prefect", _PREFECT])


def _default(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_default, value)) or "none"
    if value is None or value == "" or isinstance(value, SecretStr):
        return "none"
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


def _meaning(field: FieldInfo) -> str:
    words = {"gt": "over", "ge": "at least", "le": "at most"}
    bounds = [f"{words[key]} {getattr(each, key):,}" for key in words for each in field.metadata if hasattr(each, key)]
    limits = f" {' and '.join(bounds).capitalize()}." if bounds else ""
    secret = " A secret." if "SecretStr" in repr(field.annotation) else ""
    return f"{prose(field.description or '')}{limits}{secret}"

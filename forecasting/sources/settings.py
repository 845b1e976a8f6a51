"""Where the feeds are, and how long to wait for them."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, create_model
from pydantic_settings import NoDecode

from forecasting.environment import EnvironmentSettings, Seconds, SplitWords
from forecasting.quantities import GUIDANCE_FIELDS, MAIN_SOURCE
from forecasting.sources.guidance.feeds.catalogue import WAVE_MODELS
from forecasting.sources.guidance.feeds.wave_model import WaveModel


def _checked_root(root: str) -> str:
    # Python's own error quotes what it took for the port, which may be a password.
    with suppress(ValueError):
        parts = urlsplit(root)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return root.rstrip("/")
    raise ValueError("must be an address that starts with http:// or https://")


def _checked_token(token: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]+", text := token.get_secret_value().strip()):
        raise ValueError("must be one word of ASCII characters")
    return SecretStr(text)


def named_roots(servers: SecretStr | None) -> dict[str, str]:
    """From `name=address` pairs. An address may hold a password, so no error repeats one."""
    roots = {}
    for pair in re.split(r"\s+|,(?=[\w-]+=http)", servers.get_secret_value() if servers else ""):
        if pair := pair.rstrip(","):
            name, _, root = pair.partition("=")
            try:
                if not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name.lower()) or "?" in root or "#" in root:
                    raise ValueError
                roots[name.lower()] = _checked_root(root)
            except ValueError:
                raise ValueError("must be a list of pairs such as name=https://host/erddap") from None
    return roots


def _checked_servers(servers: SecretStr) -> SecretStr:
    named_roots(servers)
    return servers


def _among(choices: Collection[str]) -> AfterValidator:
    def checked(words: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(word.lower() for word in words))
        if not set(names) <= set(choices):
            raise ValueError(f"must be a list out of {', '.join(choices)}")
        return names

    return AfterValidator(checked)


def _mirrors_field(model: WaveModel) -> object:
    names = [f"`{name}`" for name, each in WAVE_MODELS.items() if each.roots_setting == model.roots_setting]
    return Field(model.roots, description=f"The mirrors of {' and '.join(names)}, tried in order.")


Root = Annotated[str, AfterValidator(_checked_root)]
_Roots = Annotated[tuple[Root, ...], NoDecode, SplitWords, Field(min_length=1)]
_Words = Annotated[tuple[str, ...], NoDecode, SplitWords]

if TYPE_CHECKING:
    _MirrorSettings = EnvironmentSettings
else:
    # Each wave model declares the setting for its mirrors.
    _MirrorSettings = create_model(
        "_MirrorSettings",
        __base__=EnvironmentSettings,
        **{model.roots_setting: (_Roots, _mirrors_field(model)) for model in WAVE_MODELS.values()},
    )


class FeedSettings(_MirrorSettings):
    ndbc_root: Root = Field("https://www.ndbc.noaa.gov", description="NDBC's server.")
    cdip_root: Root = Field("https://erddap.cdip.ucsd.edu/erddap", description="CDIP's server.")
    marine_ie_root: Root = Field(
        "https://erddap.marine.ie/erddap", description="The server of Ireland's Marine Institute."
    )
    erddap_servers: Annotated[SecretStr, AfterValidator(_checked_servers)] | None = Field(
        None, description="Other ERDDAP servers, as `name=address` pairs."
    )
    spotter_root: Root = Field("https://api.sofarocean.com", description="Sofar's API.")
    spotter_token: Annotated[SecretStr, AfterValidator(_checked_token)] | None = Field(
        None, description="Your token for Sofar's API."
    )
    wave_models: Annotated[_Words, Field(min_length=1), _among(WAVE_MODELS)] = Field(
        (MAIN_SOURCE,), description="The wave models to download, out of `ecmwf`, `aifs` and `gfs`."
    )
    guidance_fields: Annotated[_Words, _among(GUIDANCE_FIELDS)] = Field(
        ("te", "wave_dir_deg"), description="The fields to download beside the wave height."
    )
    feed_timeout_s: Seconds = Field(30, description="The time limit of a request to a feed, in seconds.")
    feed_retries: int = Field(2, ge=0, le=10, description="Further tries after a failed request.")

    def roots_of(self, model: WaveModel) -> tuple[str, ...]:
        return tuple(getattr(self, model.roots_setting))

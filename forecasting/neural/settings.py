"""What can be chosen about an ensemble and its training."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from forecasting.environment import EnvironmentSettings
from forecasting.errors import SwellcastError


def _checked_device(text: str) -> str:
    if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,2})?", device := text.strip().lower()):
        raise ValueError("must be auto, cpu, cuda, or cuda:N for the GPU with the number N")
    return device


class DeviceSettings(EnvironmentSettings):
    device: Annotated[str, AfterValidator(_checked_device)] = Field(
        "auto",
        description="Where networks train: `cpu`, `cuda`, `cuda:N` for GPU number N, or `auto` for a GPU if one works.",
    )


class NetworkSettings(BaseModel):
    """Stored with weights and tuning results, so a new field needs a default that means the old behaviour."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    architecture: Literal["all-states", "seq2seq", "lstm", "rnn", "dense", "context"] = "all-states"
    output: Literal["gaussian", "quantiles"] = "gaussian"
    members: int = Field(default=5, ge=1, le=50)
    hidden: int = Field(default=32, ge=1, le=1024)
    layers: int = Field(default=1, ge=1, le=8)
    head_hidden: int = Field(default=64, ge=1, le=2048)
    dropout: float = Field(default=0.1, ge=0, lt=1)
    optimiser: Literal["adam", "amsgrad", "rmsprop", "sgd"] = "adam"
    learning_rate: float = Field(default=3e-3, gt=0)
    # The elastic net: penalty x (l1_ratio x |w| + (1 - l1_ratio) x w² / 2).
    penalty: float = Field(default=0.1, ge=0)
    l1_ratio: float = Field(default=0.0, ge=0, le=1)
    batch_size: int = Field(default=256, ge=1)
    epochs: int = Field(default=16, ge=1)
    warm_epochs: int = Field(default=3, ge=1)
    # An epoch draws at most this many examples, so training time does not grow with the record.
    epoch_size: int = Field(default=8192, ge=1)
    patience: int = Field(default=6, ge=1)
    # Pirhooshyaran and Snyder's k, as a share of the epochs. 0 never shows the decoder the truth.
    teacher_forcing: float = Field(default=0.1, ge=0, le=1)

    def changed(self, **changes: Any) -> Self:
        try:
            return self.model_validate(self.model_dump() | changes)
        except ValidationError as error:
            causes = "; ".join(f"{each['loc'][0]}: {each['msg'].lower()}" for each in error.errors())
            raise SwellcastError(f"bad network setting: {causes}. Settings: {', '.join(self.model_dump())}") from None

    def shares_weights_with(self, other: Self) -> bool:
        shape = ("architecture", "output", "members", "hidden", "layers", "head_hidden")
        return all(getattr(self, name) == getattr(other, name) for name in shape)

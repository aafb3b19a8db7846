"""How tick messages are laid out."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from streamstep_connectors.config.presets import PRESETS
from streamstep_connectors.config.section import Section


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(as_list)]


class FeedSettings(Section):
    """A path is names joined by dots. Of several paths, the first that is there is taken.

    A path starts at the tick, or with "$." at the top of its message.
    """

    preset: str | None = None
    format: Literal["json", "avro", "protobuf"] = "json"
    unwrap: Names = Field(default_factory=list)
    only: dict[str, Names] = Field(default_factory=dict)
    skip: dict[str, Names] = Field(default_factory=dict)
    symbol: Names = Field(default_factory=lambda: ["symbol"])
    price: Names = Field(default_factory=lambda: ["price"], min_length=1)
    contract: Names = Field(default_factory=list)
    ask: Names = Field(default_factory=list)
    time: Names = Field(default_factory=lambda: ["time", "timestamp"])
    time_unit: Literal["auto", "s", "ms", "us", "ns", "date"] = "auto"
    price_scale: float = Field(default=1.0, ge=1e-30, le=1e30)
    price_encoding: Literal["plain", "base64", "fixed"] = "plain"
    sort: bool = False
    max_bytes: int = Field(default=4 * 2**20, ge=1, le=15 * 2**20)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, dict) else None
        if name is not None and (not isinstance(name, str) or name not in PRESETS):
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}")
        return PRESETS[name] | given if name else given

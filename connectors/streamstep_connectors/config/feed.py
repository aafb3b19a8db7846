"""How tick messages are laid out."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from streamstep_connectors.config.presets import PRESETS
from streamstep_connectors.config.section import Section


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(as_list)]


class FeedSettings(Section):
    """Where a feed's messages keep the symbol, the price and the time.

    A path is names or list positions joined by dots, such as "bids.0.price". It starts at the tick,
    or with "$." at the top of the message. Of a list of paths, the first that is there is used.
    """

    preset: str | None = None
    """The name of a known feed, which fills in the other keys. Keys that you give override it."""
    format: Literal["json", "avro", "protobuf"] = "json"
    """Avro and Protobuf need `[registry]`."""
    unwrap: Names = Field(default_factory=list)
    """Keys to step into, one after another, if they are there. In a list, each item is stepped
    into."""
    only: dict[str, Names] = Field(default_factory=dict)
    """Such as `{ type = ["trade"] }`. A tick is passed over if it has another value at that path,
    or has neither that path nor a price."""
    skip: dict[str, Names] = Field(default_factory=dict)
    """The opposite of `only`: a tick is passed over if it has one of these values, or a list with
    one. A path such as "c if ev=T" counts only where the other path has that value."""
    symbol: Names = Field(default_factory=lambda: ["symbol"])
    """Paths to the symbol."""
    price: Names = Field(default_factory=lambda: ["price"], min_length=1)
    """Paths to the price. If the price and the time are both lists, they are taken in pairs."""
    contract: Names = Field(default_factory=list)
    """Paths to the futures contract, as text or a number, so that a roll is no break."""
    ask: Names = Field(default_factory=list)
    """Paths to the ask price. `price` is then the bid, and the tick is midway between them.
    A quote with no bid, or with a side of 0, is a missing tick."""
    time: Names = Field(default_factory=lambda: ["time", "timestamp"])
    """Paths to the time."""
    time_unit: Literal["auto", "s", "ms", "us", "ns", "date"] = "auto"
    """The unit of an epoch. "auto" is right for times since 1974. "date" takes days since 1970, and
    text such as "2024-03"."""
    price_scale: float = Field(default=1.0, ge=1e-30, le=1e30)
    """Multiplies each price."""
    price_encoding: Literal["plain", "base64", "fixed"] = "plain"
    """The value "base64" is for Kafka Connect's decimals. "fixed" scales only whole numbers, and
    takes one with a decimal point as it is."""
    sort: bool = False
    """Put the ticks of each message in order of time."""
    max_bytes: int = Field(default=4 * 2**20, ge=1, le=15 * 2**20)
    """The largest message to read. It can be raised to 15 MB."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, dict) else None
        if name is not None and (not isinstance(name, str) or name not in PRESETS):
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}")
        return PRESETS[name] | given if name else given

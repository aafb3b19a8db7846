"""How tick messages are laid out."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from streamstep_connectors.config.section import Section

Names = Annotated[
    list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]

_BINANCE = {"unwrap": "data", "symbol": "s", "time_unit": "auto"}
PRESETS: dict[str, dict[str, Any]] = {
    "binance": _BINANCE | {"price": "p", "time": "T", "only": {"e": ["trade", "aggTrade"]}},
    "binance-ticker": _BINANCE
    | {"price": "c", "time": "E", "only": {"e": ["24hrTicker", "24hrMiniTicker"]}},
    "coinbase": {"symbol": "product_id", "only": {"type": ["ticker", "match", "last_match"]}},
    "finnhub": {"unwrap": "data", "symbol": "s", "price": "p", "time": "t", "time_unit": "ms"},
    "polygon": {"symbol": ["sym", "pair"], "price": "p", "time": "t", "only": {"ev": ["T", "XT"]}},
    "databento": {
        "symbol": "hd.instrument_id",
        "time": "hd.ts_event",
        "time_unit": "ns",
        "price_scale": 1e-9,
    },
    "debezium": {"unwrap": ["payload", "after"]},
}


class FeedSettings(Section):
    """A path is names joined by dots. Of several paths, the first that is there is taken."""

    preset: str | None = None
    format: Literal["json", "avro"] = "json"
    unwrap: Names = Field(default_factory=list)
    only: dict[str, Names] = Field(default_factory=dict)
    symbol: Names = Field(default_factory=lambda: ["symbol"])
    price: Names = Field(default_factory=lambda: ["price"], min_length=1)
    time: Names = Field(default_factory=lambda: ["time", "timestamp"])
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    price_scale: float = Field(default=1.0, ge=1e-30, le=1e30)
    price_encoding: Literal["plain", "base64"] = "plain"
    max_bytes: int = Field(default=4 * 2**20, ge=1, le=15 * 2**20)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        name = given.get("preset") if isinstance(given, dict) else None
        if name is not None and (not isinstance(name, str) or name not in PRESETS):
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}")
        return PRESETS[name] | given if name else given

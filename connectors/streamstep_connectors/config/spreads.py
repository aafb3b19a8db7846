"""What a spread is made of."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from streamstep_connectors.config.section import Seconds, Section
from streamstep_connectors.messages.tick import Symbol

MOST_LEGS = 32
Weight = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]


class SpreadSettings(Section):
    """A spread is either a weighted sum of `legs`, or the `ratio` of two symbols."""

    legs: dict[Symbol, Weight] | None = None
    """From 2 to 32 symbols with their weights, such as `{ brent = 1, wti = -1 }`."""
    ratio: list[Symbol] | None = None
    """The dividend and the divisor, such as `["gold", "silver"]`."""
    stale_after: Seconds = 300.0
    """How far in time a leg's tick may be from the slowest leg's."""

    @field_validator("legs", mode="before")
    @classmethod
    def _check_form(cls, legs: object) -> object:
        dotted = isinstance(legs, dict) and any(isinstance(each, dict) for each in legs.values())
        if dotted or not isinstance(legs, dict | None):
            raise ValueError('must be like { brent = 1, "CL.1" = -1 }, with quotes around a dot')
        return legs

    @model_validator(mode="after")
    def _check_legs(self) -> Self:
        if (self.legs is None) == (self.ratio is None):
            raise ValueError('give either legs = { a = 1, b = -1 } or ratio = ["a", "b"]')
        if self.ratio is not None and len(self.ratio) != 2:
            raise ValueError("a ratio has two legs: the dividend and the divisor")
        if not 2 <= len(self.symbols) <= MOST_LEGS:
            raise ValueError(f"a spread has 2 to {MOST_LEGS} legs")
        if len(set(self.symbols)) < len(self.symbols):
            raise ValueError(f"the leg {self.symbols[0]!r} is repeated")
        if idle := [leg for leg, weight in (self.legs or {}).items() if not weight]:
            raise ValueError(f"the leg {idle[0]!r} has a weight of 0")
        return self

    @property
    def symbols(self) -> list[str]:
        """A sum's are sorted, so that the order in which they are written changes no result."""
        return self.ratio or sorted(self.legs or ())

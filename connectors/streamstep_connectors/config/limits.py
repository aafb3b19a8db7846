"""What a limit is: a plain rule on the price, such as a level that it must not pass."""

import math
import re
from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from streamstep.detection.settings import SECONDS, least_change
from streamstep_connectors.config.feed import Names
from streamstep_connectors.config.section import Section

LEVELS, MOVES = ("above", "below"), ("change", "from_high", "from_low")
LONGEST_WITHIN = 10**9  # ticks, or seconds
Level = Annotated[float, Field(allow_inf_nan=False)]
Size = Annotated[float | str | None, Field(union_mode="left_to_right")]

_FLAG = re.compile(
    rf"(?:(?P<symbols>.+?):? +)?(?P<rule>{'|'.join(LEVELS + MOVES)})[ =]+(?P<value>[^ ,]+)"
    r"(?:[ ,]+within[ =]+(?P<within>\S+))?"
)


class LimitSettings(Section):
    """A limit has one of `above`, `below`, `change`, `from_high` and `from_low`."""

    symbols: Names = Field(default_factory=lambda: ["*"], min_length=1)
    """Globs of symbols and spreads."""
    above: Level | None = None
    """Tell when the price is above this level."""
    below: Level | None = None
    """Tell when the price is below this level."""
    change: Size = None
    """Tell each rise or fall of this size: an amount, or a percentage such as "5%"."""
    from_high: Size = None
    """Tell when the price is this far below its high."""
    from_low: Size = None
    """Tell when the price is this far above its low."""
    within: int | str | None = Field(default=None, union_mode="left_to_right")
    """How far back the last three look. A number counts ticks. Text is calendar time, such as
    "15m" or "52w", in the units s, m (minutes), h, d, w and y."""
    rearm: Size = None
    """How far the price must go back before the limit can tell again: an amount, or a percentage.
    By default that follows the symbol's noise. `change` has no need of it."""

    @field_validator("above", "below", "change", "from_high", "from_low", "within", mode="before")
    @classmethod
    def _refuse_switches(cls, given: object) -> object:
        if isinstance(given, bool):
            raise ValueError("must be a number, and not true or false")
        return given

    @field_validator(*MOVES, "rearm")
    @classmethod
    def _check_size(cls, size: float | str | None) -> float | str | None:
        try:
            if size is None or any(least_change(size)):
                return size
        except ValueError:
            pass
        raise ValueError('must be above 0: an amount such as 2.5, or a percentage such as "5%"')

    @field_validator("within")
    @classmethod
    def _check_within(cls, within: int | str | None) -> int | str | None:
        if within is not None and not 1 <= _length(within) <= LONGEST_WITHIN:
            raise ValueError('must be 1 to 1e9 ticks, or a time from "1s" to "30y", such as "15m"')
        return within

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        if sum(getattr(self, rule) is not None for rule in LEVELS + MOVES) != 1:
            raise ValueError("give just one of above, below, change, from_high and from_low")
        if self.rule in MOVES and self.within is None:
            raise ValueError(f'{self.rule} needs within: a number of ticks, or a time such as "1h"')
        if self.rule in LEVELS and self.within is not None:
            raise ValueError(f"{self.rule} takes no within")
        if self.rule == "change" and self.rearm is not None:
            raise ValueError("change takes no rearm: it measures anew from each alert")
        return self

    @property
    def rule(self) -> str:
        return next(rule for rule in LEVELS + MOVES if getattr(self, rule) is not None)

    @property
    def length(self) -> float:
        """`within`, in ticks or in seconds."""
        return _length(self.within or 0)

    def covers(self, symbol: str) -> bool:
        return any(fnmatchcase(symbol, glob) for glob in self.symbols)


def _length(within: int | str) -> float:
    if not isinstance(within, str):
        return within
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([smhdwy])", within.strip())
    return float(match[1]) * SECONDS[match[2]] if match else math.nan


def limit_of_flag(text: str) -> dict[str, Any]:
    """The keys that a flag such as "brent change 5% within 1d" stands for."""
    if not (match := _FLAG.fullmatch(text.strip())):
        examples = "'above 100', 'brent below 60' or 'change 5% within 1d'"
        raise ValueError(f"--limit takes a rule such as {examples}, and not {text!r:.60}")
    keys = {match["rule"]: match["value"], "within": match["within"], "symbols": match["symbols"]}
    return {key: value for key, value in keys.items() if value}

"""What the detector reports."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True, slots=True)
class Break:
    """A change of level. Indices count the stream's ticks from 0, missing ones too.

    Attributes
    ----------
    index
        The first tick of the move, or of the detector's window if the move began before that.
    detected_index
        The tick that confirmed it.
    before, after
        The old level, and the level reached by `detected_index`.
    score
        The evidence, as a multiple of what an alarm takes: from 1 up to a limit of a million.
    kind
        "jump" if a step fits the move, "slide" if a ramp fits it better.
    rarity
        Noise gives evidence this strong once in so many ticks, up to 1e300. It is NaN in a break
        that an earlier release stored, and `==` does not compare it.
    """

    index: int
    detected_index: int
    before: float
    after: float
    score: float
    kind: Literal["jump", "slide"]
    rarity: float = field(default=math.nan, compare=False)


@dataclass(frozen=True, slots=True)
class Episode:
    """What has become of a break so far. Indices are as in `Break`.

    Attributes
    ----------
    status
        "opened" with the break. Then "extended" each time that the move has clearly gone on. At
        last "settled" once it has stopped growing, or "reverted" once two thirds of it are undone.
        With `early`, a jump is first "unconfirmed" at its very tick, and then "opened" or
        "withdrawn".
    opened_index
        The `detected_index` of its break, which names the episode. For "unconfirmed" and
        "withdrawn", it is the tick of the jump.
    updated_index
        The tick that brought this change.
    index, kind, before, after
        As in `Break`, by the latest fit. `after` is the level that the move reached, and not what
        was left of it afterwards.
    steps
        The index and the level of each of the pursuit's edges within the move. The first is at
        `index`, and the last has the level `after`.
    index_range
        The first and the last tick of a 95% interval for the start, which holds `index`. It is None
        in an episode that an earlier release stored, and `==` does not compare it.
    """

    status: Literal["unconfirmed", "withdrawn", "opened", "extended", "settled", "reverted"]
    opened_index: int
    updated_index: int
    index: int
    kind: Literal["jump", "slide"]
    before: float
    after: float
    steps: tuple[tuple[int, float], ...]
    index_range: tuple[int, int] | None = field(default=None, compare=False)


def _unpickle(self: Break | Episode, state: list[Any]) -> None:
    """A pickle of an earlier release lacks the last field."""
    for k, each in enumerate(fields(self)):
        object.__setattr__(self, each.name, state[k] if k < len(state) else each.default)


Break.__setstate__ = Episode.__setstate__ = _unpickle  # type: ignore[attr-defined]


class Change(NamedTuple):
    """A change of an episode, with all that an alert needs besides. Times are in microseconds.

    `opening_times` are those of the break's `index` and `detected_index`, and `step_times` those of
    the episode's steps. `previous` is the `before` and `after` that were last reported, if any
    were. `warning` is the index, time and price of the tick at which the episode was unconfirmed,
    if it was.
    """

    episode: Episode
    opening: Break
    opening_times: tuple[int, int]
    step_times: tuple[int, ...]
    previous: tuple[float, float] | None
    warning: tuple[int, int, float] | None = None

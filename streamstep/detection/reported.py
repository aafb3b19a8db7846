"""What has been reported of a move, or of an early warning."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import cython

from streamstep.detection.breaks import Break, Episode
from streamstep.detection.saved import Saved, require, require_ticks

MOST_STEPS = 32  # of a move that never ends, the first and the latest are kept


@cython.no_gc
@cython.cclass
class Reported(Saved):
    """While `open`, it has been reported, last as from `before` to `after`.

    Attributes
    ----------
    opening, opening_times, warning
        As in `Change`. `score` and `rarity` are those of a break that has yet to be reported.
    carried, origin, origin_range
        Moves that were each too small to report, and led straight on to the present one, count
        towards it. These are their steps, the level that the first left, and its `index_range`.
    muted
        The move was reported by a release that had no follow-ups.
    """

    SAVED = ("open", "opening_times", "warning", "before", "after")

    def __init__(self) -> None:
        self.open = self.muted = False
        self.opening: Any = None
        self.opening_times: Sequence[int] = ()  # a list each would add up, over many symbols
        self.warning: Sequence[Any] = ()
        self.before = self.after = self.score = self.rarity = 0.0
        self.carry((), 0.0, ())

    def carry(self, steps: Sequence[Any], origin: float, index_range: Sequence[int]) -> None:
        self.carried = steps or ()
        self.origin, self.carries = origin if steps else 0.0, bool(steps)
        self.origin_range: Any = index_range if steps else ()

    def save(self) -> dict[str, Any]:
        saved = Saved.save(self) | {"opening": astuple(self.opening)} if self.open else {}
        carried = self.carried, self.origin, self.origin_range
        return saved | {"waiting": [self.score, self.rarity, self.muted, *carried]}

    def load(self, section: dict[str, Any]) -> None:
        self.score, self.rarity, self.muted, carried, origin, index_range = section["waiting"]
        require_steps(carried)
        require(not carried or _has_types(index_range, int, int), "a range is malformed")
        self.carry(carried, origin, index_range)
        if "open" in section:
            Saved.load(self, section)
            self.opening = read_break(section["opening"])
            require(_has_types(self.opening_times, int, int), "a break's times are malformed")
            sound = self.warning in ([], ()) or _has_types(self.warning, int, int, float)
            require(sound, "a warning is malformed")
            require(not self.muted, "a move is both reported and muted")


def read_break(fields: list[Any]) -> Break:
    """Format version 2 lacks the last field, here and of an episode."""
    sound = _has_types(fields, *(int, int, float, float, float, str, float)[: max(len(fields), 6)])
    require(sound and fields[5] in ("jump", "slide"), "a break is malformed")
    return Break(*fields)


def read_episode(fields: list[Any]) -> Episode:
    listed = Episode(*fields)
    steps: Any = tuple(map(tuple, listed.steps))
    index_range: Any = listed.index_range and tuple(listed.index_range)
    return replace(listed, steps=steps, index_range=index_range)


def limit_steps(steps: list[Any]) -> list[Any]:
    return steps[:1] + steps[max(1, len(steps) + 1 - MOST_STEPS) :]


def require_steps(steps: Sequence[Any]) -> None:
    for step in steps:
        require(_has_types(step, int, float, int), "a step is malformed")
        require_ticks(step[0])


def _has_types(items: Sequence[Any], *types: type) -> bool:
    return tuple(map(type, items)) == types

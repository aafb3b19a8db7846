"""A move that an episode follows, and the rule for what is told of it.

A message is due whenever an atom passes the threshold by errors that no message has accounted for.

1. All that is untold counts. The scan starts again after an atom, and every atom comes here.
2. A move is judged by the noise from before it began. `per_tick/variance.py` sees to that.
3. A jump is a break, also inside an open move. Keeping its pace is no jump: see `is_jump`.
4. A move that goes on is extended once its untold part has passed, and is a third of what was told
   or comes after a pause: see `is_extended`.
5. On a walk, a large step that holds is news at any hour. `per_tick/scan.py` says how large.
"""

from typing import Any

import cython

from streamstep.detection.extent import Extent
from streamstep.detection.per_tick import Atom
from streamstep.detection.reported import Reported
from streamstep.detection.saved import Saved, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import THIRD


@cython.no_gc
@cython.cclass
class Move(Saved):
    """While it is `open`, `extent` says where it began and how far it has gone.

    Attributes
    ----------
    passed_at
        The latest tick at which an atom passed in its direction, or else at which it ended.
    told
        The level that it had reached when it was last told.
    untold, resumed
        An atom has passed since then, and one has come after a pause.
    farthest
        The noise model's farthest level since the last fit, or that fit's if it is farther.
    reported
        What the filters have made of it.
    """

    SAVED = ("open", "passed_at", "told", "untold", "resumed", "farthest", "extent")

    def __init__(self, sign: float, settle_ticks: int) -> None:
        self.sign, self.settle_ticks = sign, settle_ticks
        self.extent, self.reported = Extent(sign, settle_ticks), Reported()
        self.open = self.untold = self.resumed = False
        self.passed_at, self.told, self.farthest = 0, 0.0, 0.0

    def save(self) -> dict[str, Any]:
        own = Saved.save(self) if self.open else {"passed_at": self.passed_at}
        return own | {"reported": self.reported.save()}

    def load(self, section: dict[str, Any]) -> None:
        self.passed_at = section["passed_at"]
        self.reported.load(section["reported"])
        if "open" in section:
            Saved.load(self, section)
        require_ticks(self.passed_at)

    def pace(self, t: int, price: float) -> float:
        """How far it has gone in a tick, from its first up to tick t, which has this price."""
        if not self.open or t < self.extent.index:
            return 0.0
        if t == self.extent.index:
            return self.extent.gone(price)
        return max(0.0, self.sign * (price - self.extent.first_price) / (t - self.extent.index))

    def is_left_by(self, atom: Atom, t: int, rise: float, level: float, wanders: bool) -> bool:
        """Whether an atom that is no jump is a new break all the same, and not more of this move.

        The move must have paused, and `rise` is measured from the level during that pause. The atom
        is a new break if the price is still short of the level last reported; on a walk, if `rise`
        exceeds the reported size; on a steady level, if `rise` is nearly all of the unreported
        change. A shorter pause will do if the move is under a third of `rise`, as a false alarm is.
        """
        told, untold = self.extent.gone(self.told), self.sign * (level - self.told)
        if THIRD * rise > told:
            return self._has_paused(atom, t, THIRD)
        apart = untold <= 0 or rise > (told if wanders else (1 - THIRD / 2) * untold)
        return apart and self._has_paused(atom, t, 1.0)

    def go_on(self, atom: Atom, t: int) -> None:
        self.untold, self.resumed = True, self.resumed or self._has_paused(atom, t, 1.0)
        self.passed_at, self.farthest = t, self.extent.after

    def is_extended(self, level: float) -> bool:
        least = 0.0 if self.resumed else THIRD * self.extent.gone(self.told)
        return self.untold and self.sign * (level - self.told) > least

    def note_told(self, level: float, t: int) -> None:
        self.told, self.untold, self.resumed, self.passed_at = level, False, False, t

    def is_undone(self, level: float) -> bool:
        """Whether two thirds of it are retraced, by the present level or by the latest fit."""
        left = min(self.extent.gone(level), self.extent.size())
        return left <= THIRD * max(self.extent.size(), self.extent.gone(self.told))

    def has_settled(self, t: int, level: float, wander: float) -> bool:
        """Half the wait will do once a price that moves by `wander` a tick has fallen back."""
        wait = self.settle_ticks
        if 0 < wander < self.sign * (self.extent.after - level):
            wait //= 2
        return t >= max(self.extent.end, self.passed_at) + wait

    def has_grown(self, level: float) -> bool:
        return max(self.extent.gone(level), self.extent.gone(self.farthest)) > self.extent.size()

    def watch(self, t: int, level: float, wander: float, unscanned: bool) -> bool:
        """Note the level, and say whether a new fit could change the episode's status.

        Its growth needs no atom if it is `unscanned`, as a learnt trend is, or any in the warm-up.
        """
        self.untold |= unscanned
        if self.sign * (level - self.farthest) > 0:
            if self.is_extended(level):
                return True
            self.farthest = level
        reach = self.extent.gone((self.farthest + self.extent.after) / 2)  # a fit falls short
        return self.extent.gone(level) <= THIRD * reach or self.has_settled(t, level, wander)

    def close(self) -> None:
        self.open, self.passed_at = False, max(self.passed_at, self.extent.end)

    def note_fit(self) -> None:
        self.farthest = self.extent.after

    def _has_paused(self, atom: Atom, t: int, share: float) -> bool:
        """Whether the wait for an atom was longer than this share of the atom itself."""
        return atom.start - self.passed_at > share * (t + 1 - atom.start)


def is_jump(rise: float, pace: float, least_jump: float) -> bool:
    """Whether a rise exceeds `least_jump`, net of the open move's `pace` if that is material."""
    return rise - (pace if pace > THIRD * rise else 0.0) > least_jump

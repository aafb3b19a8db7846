"""A daily or a weekly cycle of a price's level.

It is always learnt, and is used only while it predicts the changes of price better than nothing
does. On a random walk it would add noise, and hide moves.
"""

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.per_tick.noise import EXACTEST
from streamstep.detection.per_tick.profile import DAY, OUTLYING_SIZE, Profile
from streamstep.detection.saved import require, require_ticks

USEFUL = 0.03  # the share of the squared changes that a cycle must explain before it is used
EVIDENT = 20.0  # and that share, times the number of visits, must be this large


@cython.no_gc
@cython.cclass
class Cycle(Profile):
    """A slot's mean is that of the change into it. Slots without a tick share the change across.

    A change that is an outlier is learnt only if the slot's last was one too, on the same side.
    So a move or a spike does not recur each day, and a sharp edge that does recur is soon known.

    Attributes
    ----------
    share
        How much of the cycle is in use. It goes from 0 to 1 over a day, so that no price jumps.
    last_visit, last_seen, last_count
        The visit before the present one, its mean price and its number of ticks.
    scatter
        The mean size of the errors with which changes have been predicted.
    outliers
        For each slot: 1 or 2 if its last change was an outlier, upwards or downwards, or else 0.
    """

    outliers: list[int]

    SAVED = (*Profile.SAVED, "share", "last_visit", "last_seen", "last_count", "scatter", "marks")  # type: ignore[assignment]

    def __init__(self, quarters: int, width: int) -> None:
        Profile.__init__(self, quarters, width, prior=0.0, memory=14)
        self.outliers_storage = bytearray(self.n_slots)
        self.outliers = cython.cast(cython.p_char, self.outliers_storage)
        self.share = self.last_seen = self.last_count = self.scatter = 0.0
        self.last_visit, self.cached_slot = 0, -1

    @property
    def marks(self) -> list[list[int]]:
        return [[k, self.outliers[k]] for k in range(self.n_slots) if self.outliers[k]]

    @marks.setter
    def marks(self, saved: list[list[int]]) -> None:
        for slot, side in saved:
            require(0 <= slot < self.n_slots, "a cycle's slot is out of range")
            self.outliers[slot] = side

    def loaded(self) -> None:
        Profile.loaded(self)
        require_ticks(self.last_visit - 1)
        require(0 <= self.share <= 1, "a cycle's share is out of range")
        self.cached_slot = -1

    def at(self, quarter: int, fraction: float) -> float:
        """What the cycle adds to the level, some fraction of the way into a quarter-hour."""
        return self.share * self._level_at(quarter, fraction) if self.share else 0.0

    def _level_at(self, quarter: int, fraction: float) -> float:
        slot = quarter // self.width % self.n_slots
        if slot != self.cached_slot:  # the sum of the changes so far, less its trend and its mean
            self.cached_slot, self.cached_level = slot, 0.0
            for k in range(self.n_slots):
                age = self._before(slot, k)
                self.cached_level += self.means[k] * (0.5 - (age + 0.5) / self.n_slots)
        level = self.cached_level
        if self.last_count >= 3:  # interpolate by the gentler slope, so that edges stay sharp
            into, out = self.means[slot], self.means[(slot + 1) % self.n_slots]
            place = (quarter % self.width + fraction) / self.width - 0.5 + 0.5 / self.last_count
            level += place * max(min(into, out), min(max(into, out), 0.0))
        return level

    def _end_visit(self, seen: float) -> None:
        n, change = self.visit - self.last_visit, seen - self.last_seen
        if self.last_count and 0 < n < self.n_slots:
            self._take_change(change, n)
        self.last_visit, self.last_seen, self.last_count = self.visit, seen, self.count
        self.share, self.cached_slot = max(0.0, min(self._next_share(n), 1.0)), -1

    def _next_share(self, n: int) -> float:
        """After a visit that came n slots after the last."""
        least = 0.0 if self.share else max(USEFUL, EVIDENT / (self.n_judged + 1))
        step = max(1.0, min(n * self.width, DAY / 8.0)) / DAY
        return self.share + (step if self.explained() > least else -step)

    def _take_change(self, change: float, n: int) -> None:
        slot, usual = self.slot, n * self.sum / max(self.n_seen, 1)
        miss, side = change - self._predict(self.slot, n), 0
        limit = OUTLYING_SIZE * self.scatter
        if self.counts[slot]:
            side = (miss > limit) + 2 * (miss < -limit) if self.n_judged else 0
            self.scatter += (fabs(miss) - self.scatter) / min(self.n_judged + 1, DAY)
        if not side or fabs(change - usual) <= limit:  # skip if the price itself jumped
            self._judge(change, n, usual)
        if side and side == self.outliers[slot]:
            self.counts[slot] = 1
        if not side or side == self.outliers[slot]:
            self._learn(change, n)
        self.outliers[slot] = side


def without_cycles(x: float, cycles: float, last_price: float, last_level: float) -> float:
    """A price less its cycles. If the price repeats, or has changed only as the cycles have, this
    returns exactly `last_level`, so that the screen still recognises a stale price.
    """
    if x == last_price or fabs(x - cycles - last_level) < EXACTEST / 16 * fabs(x - last_price):
        return last_level
    return x - cycles

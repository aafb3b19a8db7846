"""A cycle of the level whose length the user has stated. It is taken out before the clock's."""

import cython
from cython.cimports.libc.math import floor, fmod, rint

from streamstep.detection.per_tick.cycle import Cycle, without_cycles

if not cython.compiled:
    from streamstep.times import NO_TIME

MOST_SLOTS = 672.0  # so that the quarter-hours of a week, and the half-hours of a day, fit evenly
FINER = 16.0
CYCLES_BEFORE_1970 = 1e13  # more than 64 bits of microseconds hold, so no visit is negative
# The pattern is judged by changes over this part of the season, since a slow swing hardly shows in
# the change from one tick to the next. Its share also takes so long to go from 0 to 1.
JUDGED_PART = 1.0 / 8
ENOUGH = 0.9  # from this slope of actual on predicted changes, the season is subtracted in full


@cython.no_gc
@cython.cclass
class Season(Cycle):
    """A `Cycle` of `length` ticks or microseconds, in slots of equal width.

    Its `share` follows the regression slope of actual on predicted changes. That is near 0 on a
    random walk, whose path in the last cycle is thus not mistaken for a season.

    Attributes
    ----------
    price, level
        That of the latest tick, and the same less the season.
    change, predicted_change
        Fading sums of the price's latest changes, and of their predictions.
    """

    SAVED = (*Cycle.SAVED, "price", "level", "change", "predicted_change")  # type: ignore[assignment]

    def __init__(self, length: float, in_ticks: bool) -> None:
        # Ticks that fall elsewhere in each season need finer slots, to interpolate between.
        n_slots = length if length == floor(length) else FINER * length
        Cycle.__init__(self, int(min(n_slots, MOST_SLOTS)), 1)
        self.length, self.in_ticks = length, in_ticks
        self.price = self.level = self.change = self.predicted_change = 0.0

    def read(self, x: float, t: int, time: int) -> float:
        """Take tick t, and return its price less the season."""
        if self.in_ticks or time != NO_TIME:
            self.add(self._visit(t if self.in_ticks else time), x, 1.0)
        self.price, self.level = x, self.level_of(x, t, time)
        return self.level

    def level_of(self, x: float, t: int, time: int) -> float:
        return without_cycles(x, self.added_at(t, time), self.price, self.level)

    def added_at(self, t: int, time: int) -> float:
        """What it adds to the level of tick t; or to the latest tick's, if it lacks the time."""
        if time == NO_TIME and not self.in_ticks:
            return self.price - self.level
        place = self._place(t if self.in_ticks else time)
        return self.at(self._visit(t if self.in_ticks else time), place - floor(place))

    def _place(self, position: int) -> float:
        """How many slots a tick or a time is into its season; negative before 1970."""
        return float(fmod(position, self.length) * self.n_slots / self.length)

    def _visit(self, position: int) -> int:
        cycles = CYCLES_BEFORE_1970 + rint((position - fmod(position, self.length)) / self.length)
        slot: int = cython.cast(cython.longlong, floor(self._place(position)))
        whole: int = cython.cast(cython.longlong, cycles)
        return whole * self.n_slots + slot

    def _judge(self, seen: float, n: int, usual: float) -> None:
        if not self.counts[self.slot]:
            return
        kept = max(0.0, 1 - n / (JUDGED_PART * self.n_slots))
        self.change = kept * self.change + seen - usual
        self.predicted_change = kept * self.predicted_change + self._predict(self.slot, n) - usual
        kept = 1 - float(n) / (self.memory * self.n_slots)
        self.n_judged = self.n_judged * kept + 1
        self.products = self.products * kept + self.change * self.predicted_change
        self.predicted_squares *= kept
        self.predicted_squares += self.predicted_change * self.predicted_change

    def _next_share(self, n: int) -> float:
        if self.predicted_squares <= 0:
            return 0.0
        step = min(max(n, 1) / (JUDGED_PART * self.n_slots), 1.0)
        slope = self.products / self.predicted_squares
        return max(self.share - step, min(slope / ENOUGH, self.share + step))

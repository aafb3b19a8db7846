"""Seasonal adjustment of a tick's level and noise, by its time. It comes before the screen."""

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.per_tick.cycle import Cycle, without_cycles
from streamstep.detection.per_tick.pace import Pace
from streamstep.detection.per_tick.profile import DAY, HOUR, WEEK
from streamstep.detection.per_tick.seasonality import QUARTER_HOUR, Seasonality
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.times import NO_TIME

WEEKS_BEFORE_1970 = 2**24  # more than 64 bits of microseconds hold, so no quarter-hour is negative


@cython.no_gc
@cython.cclass
class Clock(Saved):
    """A tick is learnt from only at the next, once `Pace` has confirmed its time.

    Attributes
    ----------
    price, time, level
        Those of the latest tick, and that price less the cycles.
    scale
        The factor by which its time scales its noise.
    change
        That of `level` from the tick before, or -1 if it means nothing.
    shift
        The quarter-hours by which clock changes have moved the market's day: an hour at most.
    """

    SAVED = ("seasonality", "daily", "weekly", "shift", "price", "time", "level", "scale", "change")

    def __init__(self) -> None:
        self.seasonality, self.daily, self.weekly = Seasonality(), Cycle(DAY, 1), Cycle(WEEK, HOUR)
        self.shift, self.time, self.scale, self.change = 0, NO_TIME, 1.0, -1.0
        self.price = self.level = 0.0

    def loaded(self) -> None:
        require(-HOUR <= self.shift <= HOUR and self.scale > 0, "the clock is out of range")

    def read(self, x: float, time: int, pace: Pace, activity: float) -> float:
        """Take a tick whose time `pace` has just taken, and return its price less the cycles.

        `activity` is the share of ticks that change the price.
        """
        if pace.confirmed >= 0 and self.time != NO_TIME:
            self._add(pace.confirmed, activity)
        alike = self.seasonality.can_wait(pace.pause)
        if not (alike and self._quarter(time) == self._quarter(self.time)):
            self._learn(pace.mean)
            self.scale = self.scale_of(time, pace.pause)
        level = self.level_of(x, time)
        self.change = fabs(level - self.level) if self.time != NO_TIME else -1.0
        self.price, self.time, self.level = x, time, level
        return level

    def rebase(self, x: float, time: int, pace: Pace, activity: float) -> None:
        """As `read`, for a tick whose change from the last means nothing."""
        self.read(x, time, pace, activity)
        self.change = -1.0

    def level_of(self, x: float, time: int) -> float:
        return without_cycles(x, self.cycles_at(time), self.price, self.level)

    def cycles_at(self, time: int) -> float:
        """What the cycles in use add to the level at a time, or else at the latest tick."""
        if time == NO_TIME:
            return self.price - self.level
        if not (self.daily.share or self.weekly.share):
            return 0.0
        quarter, fraction = self._quarter(time), _fraction(time)
        return self.daily.at(quarter, fraction) + self.weekly.at(quarter, fraction)

    def n_cycles(self) -> int:
        """How many are in full use."""
        return (self.daily.share == 1) + (self.weekly.share == 1)

    def scale_of(self, time: int, pause: float) -> float:
        return 1.0 if time == NO_TIME else self.seasonality.at(self._quarter(time), pause)

    def _quarter(self, time: int) -> int:
        rounded_up = 1 if time % QUARTER_HOUR < 0 else 0  # as C does below 0
        return time // QUARTER_HOUR - rounded_up + WEEKS_BEFORE_1970 * WEEK + self.shift

    def _add(self, pause: float, activity: float) -> None:
        quarter = self._quarter(self.time)
        self.weekly.add(quarter, self.price - self.daily.at(quarter, _fraction(self.time)), 1.0)
        self.daily.add(quarter, self.price, 1.0)
        if self.change >= 0:
            self.seasonality.add(self.change, max(self.scale, 1.0) / activity, pause)

    def _learn(self, mean_pause: float) -> None:
        if self.seasonality.n_waiting:
            self.seasonality.learn(self._quarter(self.time), mean_pause)
        shift = self.daily.clock_change() if self.daily.share else self.seasonality.clock_change()
        if shift:
            self.shift = max(-HOUR, min(self.shift + shift, HOUR))
            self.seasonality.daily.forget_clock_change()
            self.daily.forget_clock_change()


def _fraction(time: int) -> float:
    """How much of its quarter-hour has passed."""
    share = cython.cast(cython.double, time % QUARTER_HOUR) / QUARTER_HOUR
    return float(share + (share < 0))

"""Seasonal adjustment of a tick's level and noise, by its time. It comes before the screen."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.streamstep.detection.per_tick.run import Run

from streamstep.detection.per_tick.cycle import Cycle
from streamstep.detection.per_tick.noise import NEWS_SCALE
from streamstep.detection.per_tick.pace import Pace
from streamstep.detection.per_tick.profile import HOUR, QUARTERS_A_WEEK
from streamstep.detection.per_tick.seasonality import QUARTER_HOUR, SLOW_PAUSE, Seasonality
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER
    from streamstep.times import NO_TIME

WEEKS_BEFORE_1970 = 2**24  # more than 64 bits of microseconds hold, so no quarter-hour is negative


class Clock(Saved):
    """A tick is learnt from only at the next, once `Pace` has confirmed its time.

    Attributes
    ----------
    price, time
        Those of the latest tick.
    offset, scale
        The cycles' part of that price, and the factor by which its time scales its noise.
    change, adjusted_change
        From the price before, with the cycles and without them.
    rebased
        That change means nothing, and is not to be learnt from.
    shift
        The quarter-hours by which clock changes have moved the market's day: an hour at most.
    """

    SAVED = (
        *("seasonality", "cycle", "shift", "price", "time", "offset", "scale"),
        *("change", "adjusted_change", "rebased"),
    )

    def __init__(self) -> None:
        self.seasonality, self.cycle = Seasonality(), Cycle()
        self.shift, self.time, self.scale, self.rebased = 0, NO_TIME, 1.0, False
        self.price = self.offset = self.change = self.adjusted_change = 0.0

    def loaded(self) -> None:
        require(-HOUR <= self.shift <= HOUR and self.scale > 0, "the clock is out of range")

    def read(self, x: float, time: int, pace: Pace, activity: float) -> float:
        """Take a tick whose time `pace` has just taken, and return its price less the cycles.

        `activity` is the share of ticks that change the price.
        """
        due = False
        if pace.confirmed >= 0 and self.time != NO_TIME and not self.rebased:
            due = self._gather(pace.confirmed, activity)
        if due or (self._quarter(time) != self.seasonality.quarter and self.seasonality.gathered):
            self._learn(pace.confirmed if due else 0.0, pace.mean)
        offset = self.offset_of(x, time)
        self.scale = 1.0
        if time != NO_TIME:
            self.scale = self.seasonality.enter(self._quarter(time), pace.pause)
        self.change = x - self.price if self.time != NO_TIME else 0.0
        self.adjusted_change = self.change - (offset - self.offset) if self.change else 0.0
        self.price, self.time, self.offset, self.rebased = x, time, offset, False
        return x - offset

    def look_ahead(self, run: Run, times: list[int], n: int, pace: Pace) -> int:
        """Give a run its scale. It ends before a tick that would make the clock learn.

        It also ends before a tick that is late or is expected to bring news. While a cycle is in
        use there is no run.
        """
        plain = not (self.rebased or self.offset or self.cycle.is_in_use())
        if not (plain and 0 <= pace.pause <= SLOW_PAUSE and NO_TIME != self.time == pace.latest):
            return 0
        n = min(n, cython.cast(cython.int, self.seasonality.room()) - 1)
        last, end = self.time, (_quarters_since_1970(self.time) + 1) * QUARTER_HOUR
        pause, scale = -1, 0.0
        for i in range(n):
            if not last <= times[i] < end:
                return i
            if times[i] - last != pause:
                pause = times[i] - last
                scale = self.seasonality.enter(self.seasonality.quarter, pause)
                if pause > SLOW_PAUSE or scale > NEWS_SCALE:
                    return i
            last, run.scales[i] = times[i], scale
        return n

    def read_run(self, run: Run, times: list[int], n: int, pace: Pace, activity: float) -> None:
        """What `Pace.take` and `read` come to, for ticks that `look_ahead` has allowed."""
        for i in range(n):
            pace.take_in_order(times[i])
            self._gather(pace.confirmed, activity)
            self.change = self.adjusted_change = run.values[i] - self.price
            self.price, self.time, self.scale = run.values[i], times[i], run.scales[i]

    def rebase(self, x: float, time: int, pace: Pace, activity: float) -> None:
        """As `read`, for a tick whose change from the last means nothing."""
        self.read(x, time, pace, activity)
        self.rebased = True

    def offset_of(self, x: float, time: int) -> float:
        """A repeated price keeps its offset, so that the screen still sees a repeat."""
        if x == self.price or time == NO_TIME:
            return self.offset
        if not self.cycle.is_in_use():
            return 0.0
        return self.cycle.at(self._quarter(time), _fraction(time))

    def scale_of(self, time: int, pause: float) -> float:
        return 1.0 if time == NO_TIME else self.seasonality.at(self._quarter(time), pause)

    def _quarter(self, time: int) -> int:
        return _quarters_since_1970(time) + WEEKS_BEFORE_1970 * QUARTERS_A_WEEK + self.shift

    def _gather(self, pause: float, activity: float) -> bool:
        """Take the tick before. Returns whether the gathered ticks are due to be learnt."""
        outlier_size = OUTLIER * self.seasonality.size * max(1.0, self.scale) / activity
        fraction = _fraction(self.time) if self.cycle.is_in_use() else 0.0
        self.cycle.gather(self.change, outlier_size, self.seasonality.quarter, fraction, pause)
        return self.seasonality.gather(fabs(self.adjusted_change), outlier_size, pause)

    def _learn(self, pause: float, mean_pause: float) -> None:
        self.cycle.learn(self.seasonality.n_waiting, self.seasonality.quarter, pause)
        self.seasonality.learn(pause, mean_pause)
        shift = self.seasonality.clock_change()
        if self.cycle.daily_share:
            shift = self.cycle.daily.clock_change()
        if shift:
            self.shift = max(-HOUR, min(self.shift + shift, HOUR))
            self.seasonality.daily.forget_clock_change()
            self.cycle.daily.forget_clock_change()


def _quarters_since_1970(time: int) -> int:
    return time // QUARTER_HOUR - (time % QUARTER_HOUR < 0)  # C rounds towards 0


def _fraction(time: int) -> float:
    """How much of its quarter-hour has passed."""
    share = cython.cast(cython.double, time % QUARTER_HOUR) / QUARTER_HOUR
    return float(share + (share < 0))

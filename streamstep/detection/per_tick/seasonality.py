"""Seasonal volatility: how large a change of price is usual at a time, and after a pause.

A tick's *scale* is a multiple of the mean size of recent changes. It is the product of three
factors: for the length of the pause, for the quarter-hour of the day and for the hour of the week.
Each is learnt from what those before it leave unexplained.
"""

from typing import Any

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.streamstep.detection.processor import bit_length

from streamstep.detection.per_tick.profile import QUARTERS_A_DAY, QUARTERS_A_WEEK, Profile
from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER

    N_OCTAVES = 48  # of pauses, from a microsecond to two years
    QUARTER_HOUR = 900_000_000  # microseconds

SIZE_MEMORY = 7 * 86_400e6  # the mean size of changes is taken over a week, in microseconds
FEWEST_RECENT = 100.0  # and over no fewer changes than this
PAUSE_PRIOR, PAUSE_MEMORY = 2.0, 1000.0  # changes
# The guess at how much larger a change is after twice the pause. It would be 1 if the price stood
# still in a pause, and the root of 2 if it went on as a random walk.
GROWTH = 2**0.25
SCATTER = 0.75  # the deviation of a Gaussian change's size, over its mean
REOPENING = 2  # a pause this many octaves (doublings) above the commonest ends in a reopening
QUIETEST = 0.4  # any lower, and a single cent in the quietest hours would be a break
# Changes are learnt together: up to this many, and up to this share of those learnt so far.
MOST_GATHERED, GATHERED_SHARE = 64.0, 1.0 / 16
SLOW_PAUSE = QUARTER_HOUR / 4.0  # ticks that come so seldom are learnt one by one


class Seasonality(Saved):
    """`size` is the mean of `count` changes. `factors` and `counts` are by the pause's octave.

    Changes are gathered, and learnt together when their `quarter` ends or there are enough of them.
    By the octave, `totals` and `waiting` are their sum and their number, and `scales` has the
    scale in that quarter. `gathered` and `known` have a bit for each octave that is in use.
    """

    SAVED = ("size", "count", "pauses", "commonest", "daily", "weekly", "quarter", "unlearnt")

    def __init__(self) -> None:
        self.daily = Profile(QUARTERS_A_DAY, 1, prior=1.0, memory=60, by_changes=False)
        self.weekly = Profile(QUARTERS_A_WEEK, 4, prior=4.0, memory=50, by_changes=False)
        self.factors = [1.0 for _ in range(N_OCTAVES)]
        self.counts = [0.0 for _ in range(N_OCTAVES)]
        self.totals = [0.0 for _ in range(N_OCTAVES)]
        self.waiting = [0.0 for _ in range(N_OCTAVES)]
        self.scales = [1.0 for _ in range(N_OCTAVES)]
        self.size = self.count = self.daily_weight = self.weekly_weight = self.n_waiting = 0.0
        self.commonest = self.quarter = self.gathered = self.known = 0

    @property
    def pauses(self) -> list[Any]:
        """The octave, the factor and the count of each length of pause that has been seen."""
        return [[k, self.factors[k], self.counts[k]] for k in range(N_OCTAVES) if self.counts[k]]

    @pauses.setter
    def pauses(self, saved: list[Any]) -> None:
        for k, factor, count in saved:
            require(0 <= k < N_OCTAVES and factor >= 0 < count, "a pause is out of range")
            self.factors[k], self.counts[k] = factor, count

    @property
    def unlearnt(self) -> list[Any]:
        """The octave, the sum and the number of the changes that have been gathered."""
        return [[k, self.totals[k], self.waiting[k]] for k in range(N_OCTAVES) if self.waiting[k]]

    @unlearnt.setter
    def unlearnt(self, saved: list[Any]) -> None:
        for k, total, count in saved:
            require(0 <= k < N_OCTAVES and total >= 0 < count, "a pause is out of range")
            self.totals[k], self.waiting[k] = total, count
            self.gathered |= 1 << k
            self.n_waiting += count

    def loaded(self) -> None:
        require(0 <= self.commonest < N_OCTAVES and self.size >= 0, "the mean size is out of range")
        require(self.n_waiting <= MOST_GATHERED, "too many changes are waiting")
        require_ticks(self.quarter - 1)
        self.daily_weight, self.weekly_weight = self.daily.weight(), self.weekly.weight()

    def at(self, quarter: int, pause: float) -> float:
        """A negative pause is one that is not known."""
        factor = 1.0
        if pause >= 0:
            k = _octave(pause)
            factor = self._pause_scale(k)
            if self._reopens(k, pause):
                return max(factor, QUIETEST)
        return max(factor * self._daily(quarter) * self._weekly(quarter), QUIETEST)

    def enter(self, quarter: int, pause: float) -> float:
        """As `at`, for a tick that has come. Changes from another quarter must have been learnt."""
        if quarter != self.quarter:
            self.quarter, self.known = quarter, 0
        if not 0 <= pause <= QUARTER_HOUR:
            return self.at(quarter, pause)
        k = _octave(pause)
        if not self.known >> k & 1:
            self.scales[k] = self.at(quarter, pause)
            self.known |= cython.cast(cython.longlong, 1) << k
        return self.scales[k]

    def at_commonest_pause(self) -> float:
        """The factor of most ticks. It is not 1 while `size` lags behind a change of volatility."""
        return max(self._pause_scale(self.commonest), QUIETEST)

    def gather(self, change: float, outlier_size: float, pause: float) -> bool:
        """Take the size of a change, clipped at `outlier_size`. Returns whether to learn now."""
        k = _octave(pause)
        self.totals[k] += min(change, outlier_size) if self.size > 0 else change
        self.waiting[k] += 1
        self.n_waiting += 1
        self.gathered |= cython.cast(cython.longlong, 1) << k
        return self.room() <= 0 or pause > SLOW_PAUSE

    def room(self) -> float:
        """How many more changes may be gathered before they must be learnt."""
        enough = min(GATHERED_SHARE * self.count, MOST_GATHERED) if self.size > 0 else 0.0
        return enough - self.n_waiting

    def learn(self, pause: float, mean_pause: float) -> None:
        """Learn the changes that have been gathered. The last came after `pause`."""
        total = 0.0
        while self.gathered:
            k = bit_length(self.gathered) - 1
            self.gathered ^= cython.cast(cython.longlong, 1) << k
            if self.size > 0:
                ratio = self.totals[k] / (self.waiting[k] * self.size)
                self._learn_ratio(ratio, k, pause if k == _octave(pause) else 0.0)
            total += self.totals[k]
            self.totals[k] = self.waiting[k] = 0.0
        self.count += self.n_waiting
        gain = max(1 / self.count, min(mean_pause / SIZE_MEMORY, 1 / FEWEST_RECENT))
        self.size += gain * (total - self.n_waiting * self.size)
        self.n_waiting, self.known = 0.0, 0

    def clock_change(self) -> int:
        """See `Profile`. A day's pattern that is weaker than the week's may be a part of that."""
        if self.daily.clock_change() and self.weekly.explained() > self.daily.explained():
            self.daily.forget_clock_change()
        return self.daily.clock_change()

    def _learn_ratio(self, ratio: float, k: int, pause: float) -> None:
        factor, n = self._pause_factor(k), self.waiting[k]
        if not self.counts[k]:  # a guess that is far too high would take long to wear off
            factor = min(factor, max(1.0, OUTLIER * ratio))
        self.counts[k] += n
        gain = n / min(self.counts[k] + PAUSE_PRIOR, PAUSE_MEMORY)
        self.factors[k] = factor + gain * (ratio - factor)
        if self.counts[k] > self.counts[self.commonest]:
            self.commonest = k
        if not self._reopens(k, pause):
            ratio /= max(self._evident_factor(k), QUIETEST)
            if self.weekly.add(self.quarter, ratio / self._daily(self.quarter) - 1, n):
                self.weekly_weight = self.weekly.weight()
            if self.daily.add(self.quarter, ratio - 1, n):
                self.daily_weight = self.daily.weight()

    def _reopens(self, k: int, pause: float) -> bool:
        """Whether a pause is so long that it matters more than the time at which it ends."""
        return k >= self.commonest + REOPENING and pause > QUARTER_HOUR

    def _daily(self, quarter: int) -> float:
        return max(1 + self.daily_weight * self.daily.ratio_at(quarter), QUIETEST)

    def _weekly(self, quarter: int) -> float:
        return 1 + self.weekly_weight * self.weekly.ratio_at(quarter)

    def _pause_scale(self, k: int) -> float:
        """A factor that rests on few changes is raised, to spare false alarms."""
        factor = self._evident_factor(k)
        margin = max(factor - 1, 1 - factor) * PAUSE_PRIOR / (self.counts[k] + PAUSE_PRIOR)
        return float(factor + margin)

    def _evident_factor(self, k: int) -> float:
        """A pause's factor, two standard errors nearer to 1, so that chance adds no noise."""
        factor = self._pause_factor(k)
        if not self.counts[k]:
            return factor
        margin = 2 * SCATTER / float(sqrt(self.counts[k] + PAUSE_PRIOR))
        return max(factor - margin, min(1.0, factor + margin))

    def _pause_factor(self, k: int) -> float:
        """That of a pause in octave k. If none has been seen, it is guessed from a shorter one."""
        growth = 1.0
        for shorter in range(k, 0 if k else -1, -1):  # equal times tell nothing of longer pauses
            if self.counts[shorter]:
                return self.factors[shorter] * growth
            growth *= GROWTH
        return 1.0


def _octave(pause: float) -> int:
    """The k for which 2**(k - 1) <= pause < 2**k, or 0 if the pause is 0."""
    return int(min(bit_length(cython.cast(cython.longlong, min(pause, 1e18))), N_OCTAVES - 1))

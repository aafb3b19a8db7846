"""Seasonal volatility: how large a change of price is usual at a time, and after a pause.

A tick's *scale* is a multiple of the mean size of recent changes. It is the product of three
factors: for the length of the pause, for the quarter-hour of the day and for the hour of the week.
Each is learnt from what those before it leave unexplained. An outlier teaches none of them, so that
a great move or gap does not make the next one usual.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, copysign, sqrt
from cython.cimports.streamstep.detection.processor import bit_length

from streamstep.detection.per_tick.profile import DAY, HOUR, OUTLYING_SIZE, WEEK, Profile
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY, OUTLIER

    N_OCTAVES = 48  # of pauses, from a microsecond to two years
    QUARTER_HOUR = 900_000_000  # microseconds

MOST_SIZE_GAIN = 0.01  # the mean size of changes is taken over a week, and 100 changes at least
# The guess at how much larger a change is after twice the pause. It would be 1 if the price stood
# still in a pause, and the root of 2 if it went on as a random walk.
GROWTH = 2**0.25
PAUSE_PRIOR = 2.0  # the weight of that guess, in observations
# Changes that share a quarter-hour and a length of pause are learnt together: up to so many, and up
# to one for every so many that have been learnt of that pause.
LEARNT_TOGETHER = 16.0
QUIETEST = 0.4  # any lower, and a single cent in the quietest hours would be a break


@cython.no_gc
@cython.cclass
class Seasonality(Saved):
    """`size` is the mean of `count` changes. `factors` and `counts` are by the pause's octave.

    `waiting` is the sum of the `n_waiting` changes that are yet to be learnt, with outliers capped,
    and `pause` came before the latest. `inliers` and `n_inliers` leave the outliers out.
    """

    SAVED = (
        *("size", "count", "pauses", "commonest", "daily", "weekly"),
        *("waiting", "n_waiting", "inliers", "n_inliers", "pause"),
    )

    def __init__(self) -> None:
        self.daily, self.weekly = Profile(DAY, 1, 1.0, 60), Profile(WEEK, HOUR, 4.0, 60)
        self.factors = [1.0 for _ in range(N_OCTAVES)]
        self.counts = [0.0 for _ in range(N_OCTAVES)]
        self.size = self.count = self.pause = 0.0
        self.waiting = self.n_waiting = self.inliers = self.n_inliers = 0.0
        self.commonest = 0

    @property
    def pauses(self) -> list[Any]:
        """The octave, the factor and the count of each length of pause that has been seen."""
        return [[k, self.factors[k], self.counts[k]] for k in range(N_OCTAVES) if self.counts[k]]

    @pauses.setter
    def pauses(self, saved: list[Any]) -> None:
        for k, factor, count in saved:
            require(0 <= k < N_OCTAVES and factor >= 0 < count, "a pause is out of range")
            self.factors[k], self.counts[k] = factor, count

    def loaded(self) -> None:
        require(0 <= self.commonest < N_OCTAVES and self.size >= 0, "the mean size is out of range")
        require(0 <= self.n_inliers <= self.n_waiting <= LEARNT_TOGETHER, "too many changes wait")

    def at(self, quarter: int, pause: float) -> float:
        """A negative pause is one that is not known."""
        factor = self._pause_scale(_octave(pause)) if pause >= 0 else 1.0
        if not self._reopens(pause):
            factor *= max(self.daily.ratio_at(quarter), QUIETEST) * self.weekly.ratio_at(quarter)
        return max(factor, QUIETEST)

    def at_commonest_pause(self) -> float:
        """The factor of most ticks. It is not 1 while `size` lags behind a change of volatility."""
        return max(self._pause_scale(self.commonest), QUIETEST)

    def add(self, change: float, scale: float, pause: float) -> None:
        """Take the size of a change, which was expected to be `scale` times the mean size."""
        outlier = OUTLYING_SIZE * self.size * scale if self.size > 0 else INFINITY
        self.waiting += min(change, outlier)
        self.n_waiting += 1
        self.pause = pause
        if change <= outlier:
            self.inliers += change
            self.n_inliers += 1

    def can_wait(self, pause: float) -> bool:
        """Whether the change after this pause may be learnt together with those that wait."""
        k = _octave(self.pause)
        most = min(LEARNT_TOGETHER, self.counts[k] * (1 / LEARNT_TOGETHER))
        return 0 < self.n_waiting < most and pause >= 0 and _octave(pause) == k

    def learn(self, quarter: int, mean_pause: float) -> None:
        """Learn the changes that wait, which came in this quarter-hour."""
        if self.size > 0 and self.n_inliers:
            self._learn_ratio(self.inliers / (self.n_inliers * self.size), self.n_inliers, quarter)
        self.count += self.n_waiting
        gain = min(mean_pause * (1.0 / WEEK / QUARTER_HOUR), MOST_SIZE_GAIN)
        self.size += max(1 / self.count, gain) * (self.waiting - self.n_waiting * self.size)
        self.waiting = self.n_waiting = self.inliers = self.n_inliers = 0.0

    def clock_change(self) -> int:
        """As in `Profile`, but 0 if the weekly pattern is the stronger: it may mimic a shift."""
        if self.daily.clock_change() and self.weekly.explained() > self.daily.explained():
            self.daily.forget_clock_change()
        return self.daily.clock_change()

    def _learn_ratio(self, ratio: float, n: float, quarter: int) -> None:
        """Take the mean of n changes, over the mean size."""
        k = _octave(self.pause)
        factor = self._pause_factor(k)
        if not self.counts[k]:  # a guess that is far too high would take long to wear off
            factor = min(factor, max(1.0, OUTLIER * ratio))
        self.counts[k] += n
        memory = min(self.counts[k] + PAUSE_PRIOR, LONG_MEMORY)
        self.factors[k] = factor + (ratio - factor) * n / memory
        if self.counts[k] > self.counts[self.commonest]:
            self.commonest = k
        if not self._reopens(self.pause):
            ratio /= max(self._evident_factor(k), QUIETEST)
            self.weekly.add(quarter, ratio / max(self.daily.ratio_at(quarter), QUIETEST) - 1, n)
            self.daily.add(quarter, ratio - 1, n)

    def _reopens(self, pause: float) -> bool:
        """Whether a pause is a closure (about 4 times the commonest), so time of day is ignored."""
        return pause > QUARTER_HOUR and _octave(pause) >= self.commonest + 2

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
        # The absolute value of a Gaussian has a standard deviation of 0.75 times its mean.
        count = self.counts[k] + PAUSE_PRIOR
        if (factor - 1) * (factor - 1) * count <= 1.5 * 1.5:
            return 1.0
        return float(factor - copysign(1.5 / sqrt(count), factor - 1))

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

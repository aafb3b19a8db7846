"""Seasonal volatility: how large a change of price is usual at a time, and after a pause.

A tick's *scale* is a multiple of the mean size of recent changes. It is the product of three
factors: for the length of the pause, for the quarter-hour of the day and for the hour of the week.
Each is learnt from what those before it leave unexplained. An outlier teaches none of them, so that
a great move or gap does not make the next one usual.
"""

from typing import Any

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.streamstep.detection.processor import bit_length

from streamstep.detection.per_tick.profile import DAY, HOUR, OUTLYING_SIZE, WEEK, Profile
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY, OUTLIER

    N_OCTAVES = 48  # of pauses, from a microsecond to two years
    QUARTER_HOUR = 900_000_000  # microseconds

FEWEST_RECENT = 100.0  # the mean size of changes is taken over a week, and no fewer than this
# The guess at how much larger a change is after twice the pause. It would be 1 if the price stood
# still in a pause, and the root of 2 if it went on as a random walk.
GROWTH = 2**0.25
PAUSE_PRIOR = 2.0  # the weight of that guess, in observations
QUIETEST = 0.4  # any lower, and a single cent in the quietest hours would be a break


class Seasonality(Saved):
    """`size` is the mean of `count` changes. `factors` and `counts` are by the pause's octave."""

    SAVED = ("size", "count", "pauses", "commonest", "daily", "weekly")

    def __init__(self) -> None:
        self.daily, self.weekly = Profile(DAY, 1, 1.0, 60), Profile(WEEK, HOUR, 4.0, 60)
        self.factors = [1.0 for _ in range(N_OCTAVES)]
        self.counts = [0.0 for _ in range(N_OCTAVES)]
        self.size = self.count = 0.0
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

    def at(self, quarter: int, pause: float) -> float:
        """A negative pause is one that is not known."""
        factor = self._pause_scale(_octave(pause)) if pause >= 0 else 1.0
        if not self._reopens(pause):
            factor *= max(self.daily.ratio_at(quarter), QUIETEST) * self.weekly.ratio_at(quarter)
        return max(factor, QUIETEST)

    def at_commonest_pause(self) -> float:
        """The factor of most ticks. It is not 1 while `size` lags behind a change of volatility."""
        return max(self._pause_scale(self.commonest), QUIETEST)

    def learn(
        self, change: float, scale: float, quarter: int, pause: float, mean_pause: float
    ) -> None:
        """Take the size of a change, which was expected to be `scale` times the mean size."""
        if self.size > 0:
            outlier = OUTLYING_SIZE * self.size * max(scale, 1.0)
            if change <= outlier:
                self._learn_ratio(change / self.size, quarter, pause)
            change = min(change, outlier)
        self.count += 1
        gain = min(mean_pause / WEEK / QUARTER_HOUR, 1 / FEWEST_RECENT)
        self.size += max(1 / self.count, gain) * (change - self.size)

    def clock_change(self) -> int:
        """As in `Profile`, but 0 if the weekly pattern is the stronger: it may mimic a shift."""
        if self.daily.clock_change() and self.weekly.explained() > self.daily.explained():
            self.daily.forget_clock_change()
        return self.daily.clock_change()

    def _learn_ratio(self, ratio: float, quarter: int, pause: float) -> None:
        k = _octave(pause)
        factor = self._pause_factor(k)
        if not self.counts[k]:  # a guess that is far too high would take long to wear off
            factor = min(factor, max(1.0, OUTLIER * ratio))
        self.counts[k] += 1
        self.factors[k] = factor + (ratio - factor) / min(self.counts[k] + PAUSE_PRIOR, LONG_MEMORY)
        if self.counts[k] > self.counts[self.commonest]:
            self.commonest = k
        if not self._reopens(pause):
            ratio /= max(self._evident_factor(k), QUIETEST)
            self.weekly.add(quarter, ratio / max(self.daily.ratio_at(quarter), QUIETEST) - 1)
            self.daily.add(quarter, ratio - 1)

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
        margin = 1.5 / float(sqrt(self.counts[k] + PAUSE_PRIOR))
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

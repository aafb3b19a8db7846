"""Noise that counts events, such as a classifier's errors or the faults in a minute.

Its variance and its skewness follow from its level, so they need not be learnt again after a break.
One formula serves for Bernoulli's, Poisson's and the negative binomial distribution.
"""

from cython.cimports.libc.math import fabs, rint, sqrt

from streamstep.detection.per_tick.variance import SLOW
from streamstep.detection.saved import Saved, require

# Counts whose mean is over this many times their dispersion are seldom 0, and are ordinary noise.
MOST_EVENTS = 4.0
ROUNDING = 1e-9  # by which the tick that the screen puts in place of a spike may be off


class Counts(Saved):
    """A `whole` stream has had only whole numbers from 0 up.

    Its dispersion, the variance over the mean, is `squares` of errors over `events`. Both fade.
    """

    SAVED = ("whole", "binary", "squares", "events")

    def __init__(self) -> None:
        self.whole, self.binary, self.squares, self.events = True, True, 1.0, 1.0

    def loaded(self) -> None:
        require(min(self.squares, self.events) > 0, "a count of events is out of range")

    def learn(self, x: float, level: float) -> None:
        if self.whole:
            self.whole = x >= 0 and fabs(x - rint(x)) < ROUNDING
            kept = 1 - 1 / SLOW if x > 0 else 1.0
            self.squares = kept * self.squares + (x - level) * (x - level)
            self.events = kept * self.events + max(x, 0.0)

    def describes(self, level: float) -> bool:
        return self.binary or (self.whole and level < MOST_EVENTS * self.squares / self.events)

    def rate(self, mean: float, count: float) -> float:
        """From the mean of `count` ticks. Jeffreys's prior adds half an event, so it is never 0."""
        return (max(mean, 0.0) * count + 0.5) / (count + 1)

    def dispersion(self, rate: float) -> float:
        """Variance over mean. For whole numbers it is at least Bernoulli's, 1 - rate."""
        return 1 - rate if self.binary else max(self.squares / self.events, 1 - rate)

    def variance(self, rate: float) -> float:
        return rate * self.dispersion(rate)

    def skewness(self, rate: float) -> float:
        return (2 * self.dispersion(rate) - 1) / float(sqrt(self.variance(rate)))

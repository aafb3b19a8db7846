"""The noise model: it turns ticks into errors that have mean 0 and variance 1 while nothing breaks."""

import cython
from cython.cimports.libc.math import fabs, sqrt

from streamstep.detection.history import History
from streamstep.detection.scale import Scale
from streamstep.detection.tails import Tails
from streamstep.detection.trackers import Trackers

FIRST_AGE = 4.0  # the warm-up's estimates weigh as this many ticks
ACTIVITY_MEMORY = 1000.0
LEAST_ACTIVITY = 0.001
RARE = 0.01  # a run of repeats less likely than this is a closed market or a frozen feed
LOSS_CAP = 16.0  # variances of a move
CALM_BOOST = 1.5  # the most by which a long move gains from being judged by calmer times
LARGEST_ERROR = 1e12
LAG = 48.0  # ticks; the tails are learnt this late, so that a move cannot raise its own bar
STEPWISE = 3.0  # the tracker's memory below which a repeated price means an error of zero


class NoiseModel:
    """With `white`, the level is taken to be steady, and the errors to be independent."""

    def __init__(self, history: History, white: bool) -> None:
        self.history = history
        self.white = white
        self.trackers = Trackers()
        self.scale = Scale()
        self.tails = Tails()
        self.start(0.0, 1.0, 1.0, False)
        if white:
            self.trackers.chosen = 0

    def start(self, level: float, variance: float, activity: float, binary: bool) -> None:
        """Begin from the warm-up's estimates. `variance` is that of a change between ticks."""
        self.trackers.restart(level, 1.0)
        self.activity = max(
            activity, LEAST_ACTIVITY
        )  # the share of ticks that differ from the last
        self.scale.start(variance / 2 if self.white else variance, FIRST_AGE / self.activity)
        self.age = FIRST_AGE / self.activity
        self.ticks = self.moves = 0.0  # since the last review
        self.last = level
        self.run_chance = 1.0  # of the present run of repeats
        self.binary = binary  # only 0 and 1 so far, like a classifier's errors

    def measure(self, x: float) -> bool:
        """Set `level` to the prediction of x, and `error` to its standardised error.

        Returns whether x is fresh, and not one more of too many repeats.
        """
        self.level = self.trackers.levels[self.trackers.chosen]
        self.unit = 1 / sqrt(self.scale.variance * self.trackers.uncertainty)
        self.error = (x - self.level) * self.unit
        if fabs(self.error) > LARGEST_ERROR:
            self.error = LARGEST_ERROR if x > self.level else -LARGEST_ERROR
        if self.binary:
            self.binary = x == 0 or x == 1
        return self.run_chance >= RARE or x != self.last or self.binary

    def learn(self, t: int, doubted: bool) -> None:
        """Record the errors of tick t, just measured, and learn from it.

        A `doubted` tick may follow a break, so it is not held against a steady level.
        """
        slot = t & self.history.mask
        x = self.history.values[slot]
        error = x - self.level
        # A collapse brings its own volatility, behind which it would hide.
        calm_unit = max(self.unit, min(self.scale.calm_unit, self.boost * self.unit))
        self.calm_error = error * calm_unit if fabs(self.error) < LARGEST_ERROR else self.error
        self.history.errors[slot] = self.error
        self.history.calm_errors[slot] = self.calm_error

        precision = self.unit * self.unit
        if self.white:
            error = (x - self.last) * sqrt(0.5)
        if not doubted or self.trackers.wanders():
            self.scale.learn(error, precision)
        if not doubted:
            self.trackers.score(x, precision, self.loss_cap)
        self.trackers.follow(x)

        moved = x != self.last
        self.run_chance = max(moved, self.run_chance * (1 - self.activity))
        self.moves += moved
        self.ticks += 1
        self.last = x

    def learn_spike(self, x: float) -> None:
        """Let a spike widen the scale a little: many of them mean that the noise has grown."""
        self.measure(x)
        self.scale.learn(x - self.level, self.unit * self.unit)

    def review(self, t: int) -> None:
        """The part of learning that need not be done at every tick."""
        self.age += self.ticks
        surplus = self.moves - self.activity * self.ticks
        memory = max(min(self.age, ACTIVITY_MEMORY), self.ticks)
        self.activity = max(self.activity + surplus / memory, LEAST_ACTIVITY)
        self.loss_cap = LOSS_CAP / self.activity
        if not self.white:
            self.trackers.choose(self.age)
        self.boost = CALM_BOOST if self.trackers.wanders() else 1.0
        self.scale.review(self.activity, self.age, self.ticks)
        lag = cython.cast(cython.longlong, min(self.age / 4, LAG))
        self.tails.learn(self.history, t + 1 - lag, self.activity)
        self.ticks = self.moves = 0.0

    def spread(self, k: int) -> float:
        """The variance per tick of a sum of errors over horizon k."""
        return 1.0 if self.white else self.tails.spread(k, self.trackers.chosen == 0)

    def kurtosis(self) -> float:
        """The errors' excess kurtosis, less in a storm: the scale has then taken up the tails."""
        kurtosis = self.tails.kurtosis()
        if self.trackers.memory() < STEPWISE:
            kurtosis = max(kurtosis, 3 / self.activity - 3)
        lull = min(1.0, self.scale.calm / self.scale.variance)
        return kurtosis * lull * lull

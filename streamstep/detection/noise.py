"""The noise model: it turns ticks into errors of mean 0 and variance 1, until a break."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt

from streamstep import series
from streamstep.detection.history import History
from streamstep.detection.run import Run
from streamstep.detection.scale import Scale
from streamstep.detection.tails import Tails
from streamstep.detection.trackers import Trackers

FIRST_AGE = 4.0  # the warm-up's estimates weigh as this many ticks
ACTIVITY_MEMORY = 1000.0
LEAST_ACTIVITY = 0.001
RARE = 0.01  # a run of repeats less likely than this is a closed market or a frozen feed
LOSS_CAP = 16.0  # variances of a move
CALM_BOOST = 1.5  # the most by which a long move gains from being judged by calmer times
LARGEST = series.LARGEST
LOSS_DECAY = 1 - 1.0 / 2000
LAG = 48.0  # ticks; the tails are learnt this late, so that a move cannot raise its own bar
STEPWISE = 3.0  # the tracker's memory below which a repeated price means an error of zero


class NoiseModel:
    """With `white`, the level is taken to be steady, and the errors to be independent."""

    def __init__(self, history: History, white: bool) -> None:
        self.history = history
        self.white = white
        self.run = Run()
        self.trackers = Trackers()
        self.scale = Scale()
        self.tails = Tails()
        self.start(0.0, 1.0, 1.0, False)
        if white:
            self.trackers.chosen = 0

    def start(self, level: float, variance: float, activity: float, binary: bool) -> None:
        """Begin from the warm-up's estimates. `variance` is that of a change between ticks."""
        self.trackers.restart(level, 1.0)
        self.activity = max(activity, LEAST_ACTIVITY)  # the share of ticks unlike the last
        self.scale.start(variance / 2 if self.white else variance, FIRST_AGE / self.activity)
        self.age = FIRST_AGE / self.activity
        self.ticks = self.moves = 0.0  # since the last review
        self.last = level
        self.run_chance = 1.0  # of the present run of repeats
        self.binary = binary  # only 0 and 1 so far, like a classifier's errors

    def admit(self, n: int) -> int:
        """How many of the run's first n ticks are fresh: not missing, nor repeats of a stale price.

        Only the first may be the one that shows that the stream is not binary.
        """
        chance, last, stays = self.run_chance, self.last, 1 - self.activity
        for i in range(n):
            x = self.run.values[i]
            if not fabs(x) <= LARGEST:
                return i
            if self.binary and x != 0 and x != 1:
                if i:
                    return i
                self.binary = False
            if chance < RARE and x == last and not self.binary:
                return i
            moved = x != last
            chance, last = max(moved, chance * stays), x
        return n

    def measure(self, n: int, low: float, high: float, doubted: bool) -> int:
        """Work out the errors of the run's ticks, up to the first outside [low, high].

        Returns how many. `learn` must follow, unless that is 0. A `doubted` tick may follow a
        break, so it is not held against a steady level.
        """
        self.trackers.predict(self.run, n)
        if self.white:
            for i in range(n):
                last = self.run.values[i - 1] if i else self.last
                self.run.lessons[i] = (self.run.values[i] - last) * sqrt(0.5)
        if self.binary:
            low, high = -INFINITY, INFINITY
        learns = not doubted or self.trackers.wanders()
        return self.scale.standardise(self.run, n, low, high, learns)

    def learn(self, t: int, n: int, doubted: bool) -> None:
        """Record the run's first n ticks, just measured, from index t on, and learn the rest."""
        self.trackers.follow(
            self.run, n, 0.0 if doubted else self.loss_cap, 1.0 if doubted else LOSS_DECAY
        )
        chance, last, stays, moves = self.run_chance, self.last, 1 - self.activity, self.moves
        for i in range(n):
            slot, x = (t + i) & self.history.mask, self.run.values[i]
            self.history.values[slot] = x
            self.history.errors[slot] = self.run.errors[i]
            self.history.calm_errors[slot] = self.run.calm_errors[i]
            moved = x != last
            chance, last, moves = max(moved, chance * stays), x, moves + moved
        self.run_chance, self.last, self.moves = chance, last, moves
        self.ticks += n

    def learn_spike(self, x: float) -> None:
        """Let a spike widen the scale a little: many of them mean that the noise has grown."""
        self.run.values[0] = x
        self.trackers.predict(self.run, 1)
        self.scale.standardise(self.run, 1, -INFINITY, INFINITY, True)

    def level(self) -> float:
        """The prediction of the next tick."""
        return self.trackers.levels[self.trackers.chosen]

    def review(self, t: int) -> None:
        """The part of learning that need not be done at every tick."""
        self.age += self.ticks
        surplus = self.moves - self.activity * self.ticks
        memory = max(min(self.age, ACTIVITY_MEMORY), self.ticks)
        self.activity = max(self.activity + surplus / memory, LEAST_ACTIVITY)
        self.loss_cap = LOSS_CAP / self.activity
        if not self.white:
            self.trackers.choose(self.age)
        self.scale.boost = CALM_BOOST if self.trackers.wanders() else 1.0
        self.scale.review(self.activity, self.age, self.ticks)
        lag = cython.cast(cython.longlong, min(self.age / 4, LAG))
        self.tails.learn(self.history, t + 1 - lag, self.activity)
        self.ticks = self.moves = 0.0

    def spread(self, k: int) -> float:
        """The variance per tick of a sum of errors over horizon k."""
        return 1.0 if self.white else self.tails.allowance(k, self.trackers.chosen == 0)

    def kurtosis(self) -> float:
        """The errors' excess kurtosis, less in a storm: the scale has then taken up the tails."""
        kurtosis = self.tails.kurtosis()
        if self.trackers.memory() < STEPWISE:
            kurtosis = max(kurtosis, 3 / self.activity - 3)
        lull = min(1.0, self.scale.calm / self.scale.variance)
        return kurtosis * lull * lull

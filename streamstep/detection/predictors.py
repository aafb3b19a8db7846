"""The noise model's predictors of the next tick. The one that has erred least is used.

One takes the level to be steady, under AR(1) noise. The others smooth exponentially: each moves a
fixed share, its gain, of the way to every tick. A gain of 1 suits a random walk, and lower gains
suit a walk under bid-ask bounce.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.streamstep.detection.vector import (
    WIDTH,
    greater,
    lesser,
    load,
    spread,
    store,
)

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import WILD

    N_GAINS = 6
    STEADY = -1

GAINS = [0.04, 0.12, 0.25, 0.45, 0.7, 1.0]
STEADY_GAIN = 1.0 / 4096
WANDERING = 0.25  # from this gain up, the stream is more a walk than a level
MEMORY = 2000.0  # ticks, of the losses and the correlation
DECAY = 1 - 1 / MEMORY
MOST_CORRELATION = 0.85  # noise that is slower than this cannot be told from a walk

# A small step favours the smoothers too, so the steady predictor is left only on as much evidence
# as a wild tick brings. The margin grows to that over the first MATURE ticks.
LEAVE_MARGIN, MATURE = WILD * WILD, 200.0
AKAIKE = 2.0  # variances by which it must beat the walk to be taken up, for its extra parameter
SWITCH_MARGIN = 1.03  # of loss, so that two smoothers that are about as good do not take turns
FIRST_LOSS = 32.0  # of each smoother after a fresh start, so that a few ticks do not decide


class Predictors(Saved):
    """`chosen` is STEADY or an index into GAINS. Losses are sums of squared errors, in variances.

    `gain` and `prediction` are the chosen one's. `uncertainty` is the factor by which a level that
    rests on few ticks widens the variance of its error.
    """

    SAVED = (
        *("chosen", "levels", "losses", "mean", "steady_loss"),
        *("correlation", "products", "squares", "last", "count"),
    )

    def __init__(self, first: float, steady: bool) -> None:
        self.chosen = STEADY if steady else N_GAINS - 1
        self.levels = [0.0 for _ in range(N_GAINS)]
        self.losses = [0.0 for _ in range(N_GAINS)]
        self.steady_loss = self.correlation = self.products = self.squares = 0.0
        self.last = first
        self.restart(first, 1.0)

    def loaded(self) -> None:
        require(STEADY <= self.chosen < N_GAINS, "there is no such predictor")
        require(self.count >= 1 and 0 <= self.correlation < 1, "a predictor is out of range")
        self._predict(1 / self.count)

    def restart(self, level: float, count: float) -> None:
        """Go on from a level that is the mean of `count` ticks."""
        self.mean, self.count = level, count
        for k in range(N_GAINS):
            self.levels[k] = level
        self._predict(1 / count)

    def rebase(self) -> None:
        """Go on from the level, as if it were a single tick."""
        self.last = self.level()
        self.restart(self.last, 1.0)

    def start_afresh(self) -> None:
        """Forget which predictor was best, and go on with the walk."""
        self.chosen, self.steady_loss = N_GAINS - 1, FIRST_LOSS + LEAVE_MARGIN
        self.products = self.squares = 0.0
        for k in range(N_GAINS):
            self.losses[k] = FIRST_LOSS
        self.restart(self.last, 1.0)

    def shift(self, amount: float) -> None:
        for k in range(N_GAINS):
            self.levels[k] += amount
        self.mean += amount
        self.last += amount
        self.prediction += amount

    def catch_up(self, x: float, share: float) -> None:
        """Move the smoothers a further share of the way to x."""
        for k in range(N_GAINS):
            self.levels[k] += share * (x - self.levels[k])
        self._predict(1 / self.count)

    def level(self) -> float:
        return self.mean if self.chosen == STEADY else self.levels[self.chosen]

    def wanders(self) -> bool:
        return self.gain >= WANDERING

    def memory(self) -> int:
        """How many ticks a plain mean needs to be as steady as the level."""
        ticks: int = cython.cast(cython.longlong, 2 / self.gain - 1)
        return ticks

    def loss(self) -> float:
        return self.steady_loss if self.chosen == STEADY else self.losses[self.chosen]

    def learn(self, x: float, scored: bool, precision: float, cap: float) -> None:
        """Move each level towards x. While a level rests on few ticks, it is their mean."""
        if scored:
            self._score(x, precision, cap)
        self.count += 1
        least = 1 / self.count
        for k in range(N_GAINS // WIDTH):
            level = load(self.levels, k)
            level += greater(load(GAINS, k), spread(least)) * (spread(x) - level)
            store(self.levels, k, level)
        self.mean += max(STEADY_GAIN, least) * (x - self.mean)
        self.last = x
        self._predict(least)

    def choose(self, age: float, warned: bool, trending: bool) -> None:
        """While the scan has `warned` of a break, a steady level is not given up.

        Under a trend it is not taken up, since it would add up the error of the slope for ever.
        """
        found = self.products / self.squares if self.squares > 0 else 0.0
        significant = found * sqrt(min(age, MEMORY)) > 3  # standard errors
        self.correlation = min(found, MOST_CORRELATION) if significant else 0.0
        best = N_GAINS - 1
        for k in range(N_GAINS - 2, -1, -1):
            if self.losses[k] < self.losses[best]:
                best = k
        behind = (self.steady_loss - self.losses[best]) / min(1.0, age / MATURE)
        if self.chosen == STEADY:
            steady = warned or behind < LEAVE_MARGIN
        else:
            beats_walk = self.steady_loss + AKAIKE < self.losses[N_GAINS - 1]
            steady = beats_walk and behind < LEAVE_MARGIN / 2
        if steady and found <= MOST_CORRELATION and not trending:
            self.chosen = STEADY
        elif self.chosen == STEADY or self.loss() >= SWITCH_MARGIN * self.losses[best]:
            self.chosen = best
        self._predict(1 / self.count)

    def credit_step(self, energy: float) -> None:
        """Take back what a step cost the chosen predictor, so that a staircase stays steady."""
        least = self.steady_loss
        for k in range(N_GAINS):
            least = min(self.losses[k], least)
        if self.chosen == STEADY:
            self.steady_loss = max(self.steady_loss - energy, least)
        else:
            self.losses[self.chosen] = max(self.losses[self.chosen] - energy, least)
        # About a quarter of an atom's energy comes before it passes, and so has been learnt.
        self.products = max(0.0, self.products - energy / 4)

    def _score(self, x: float, precision: float, cap: float) -> None:
        """Charge each predictor its squared error, in variances and up to a cap."""
        for k in range(N_GAINS // WIDTH):
            miss = spread(x) - load(self.levels, k)
            square = lesser(miss * miss * spread(precision), spread(cap))
            store(self.losses, k, load(self.losses, k) * spread(DECAY) + square)
        now, before = x - self.mean, self.last - self.mean
        error = now - self.correlation * before
        self.steady_loss = self.steady_loss * DECAY + min(error * error * precision, cap)
        size = (now * now + before * before) / 2 * precision
        if size <= cap:
            self.products = self.products * DECAY + now * before * precision
            self.squares = self.squares * DECAY + size

    def _predict(self, least_gain: float) -> None:
        if self.chosen == STEADY:
            self.gain, weight = STEADY_GAIN, 1 - self.correlation
            self.prediction = self.mean + self.correlation * (self.last - self.mean)
        else:
            self.gain, weight = GAINS[self.chosen], 1.0
            self.prediction = self.levels[self.chosen]
        self.uncertainty = 1 + weight * max(0.0, least_gain - self.gain)
